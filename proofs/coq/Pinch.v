(* The combinatorics: shortest chains leave no room for a pinch in the plane. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Blossom Level Insertion Locality.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

(* Counting in knots: the node (i, j) covers the columns i to i + p and the rows j to j + q. *)
Section Counting.
Variables (p q : nat) (a b : int).
Record counting (N S : int -> int -> Prop) : Prop := Counting {
  covered : forall x y, S x y <-> exists i j, [/\ N i j, i <= x <= i + p%:Z & j <= y <= j + q%:Z];
  closure : forall i j, (forall x y, i <= x <= i + p%:Z -> j <= y <= j + q%:Z -> S x y) -> N i j;
  (* The first step of a chain, between nodes that touch and share the columns a to b. *)
  first_step : forall i j i' j', N i j -> N i' j' -> b - p%:Z <= i' < i -> i <= a -> j != j' -> - q%:Z - 1 <= j' - j <= q%:Z + 1 ->
    N (i - 1) j \/ N i (if j < j' then j + 1 else j - 1) }.

Lemma mirror N S : counting N S -> counting (fun i j => N i (- j - q%:Z)) (fun x y => S x (- y)).
Proof.
case=> cov clo first; split=> [x y|i j H|i j i' j' Na Nb ? ? ? ?].
- rewrite cov; split=> -[i [j [Nij ? ?]]]; exists i, (- j - q%:Z); split=> //; try lia.
  by rewrite (_ : - _ - _ = j) //; lia.
- by apply: clo => x y ? ?; rewrite -[y]opprK; apply: H; lia.
case: (first _ _ _ _ Na Nb); try lia; first by left.
by move=> H; right; move: H; congr N; do 2 case: ifP; lia.
Qed.

(* The highest node that is flush with the left blocker would have another above it. *)
Lemma no_rising_pinch N S u v y1 y2 : counting N S -> u <= a <= b -> b <= v < u + p%:Z -> y1 <= y2 <= y1 + q%:Z ->
  (forall x y, u <= x <= v -> y1 <= y <= y2 -> S x y) -> ~ S (u - 1) y1 -> ~ S (v + 1) y2 -> False.
Proof.
case=> cov clo first ? ? ? box left right.
have misses i j x y : N i j -> ~ S x y -> ~~ ((i <= x <= i + p%:Z) && (j <= y <= j + q%:Z)).
  by move=> ? no; apply/negP => /andP[? ?]; apply/no/cov; exists i, j.
have climb j : N u j -> j <= y1 <= j + q%:Z -> N u (j + 1) /\ j < y1.
  move=> Nj ?; have low : j + q%:Z < y2 by have := misses _ _ _ _ Nj right; lia.
  split; last lia.
  have /cov[i' [j' [N' ? ?]]] : S v (j + q%:Z + 1) by apply: box; lia.
  have [?|?] := boolP (j' <= y1).
    have ? : u <= i' by have := misses _ _ _ _ N' left; lia.
    apply: clo => x y ? ?; have [?|?] := boolP (y <= j + q%:Z); first by apply/cov; exists u, j; split=> //; lia.
    by have [?|?] := boolP (x <= v); [apply: box | apply/cov; exists i', j'; split=> //]; lia.
  have ? : i' + p%:Z = v by have := misses _ _ _ _ N' right; lia.
  case: (first _ _ _ _ Nj N'); try lia; first by move/misses/(_ left); lia.
  by rewrite (_ : j < j') //; lia.
have /cov[i [j [Nj ? ?]]] : S u y1 by apply: box; lia.
have Ei : i = u by have := misses _ _ _ _ Nj left; lia.
suff /(_ q.+1)[_] : forall e : nat, N u (j + e%:Z) /\ j + e%:Z <= y1 by lia.
elim=> [|e [Ne ?]]; first by rewrite addr0 -Ei; split=> //; lia.
have [|? ?] := climb _ Ne; first lia.
by rewrite (_ : j + e.+1%:Z = j + e%:Z + 1); [split=> //|]; lia.
Qed.

(* A split box widens to the p + 1 columns of a B-spline. *)
Lemma widens N (S : int -> int -> bool) y1 y2 : counting N S -> a <= b <= a + p%:Z -> y2 <= y1 + q%:Z ->
  (forall x y, a <= x <= b -> y1 <= y <= y2 -> S x y) ->
  exists2 i, i <= a <= i + p%:Z & forall x y, i <= x <= i + p%:Z -> y1 <= y <= y2 -> S x y.
Proof.
move=> C ? ? box; suff /(_ (absz (a + p%:Z - b)%R))[|u ? H] : forall e : nat, b + e%:Z <= a + p%:Z ->
    exists2 u, a - e%:Z <= u <= a & forall x y, u <= x <= u + b - a + e%:Z -> y1 <= y <= y2 -> S x y.
- lia.
- by exists u => [|x y ?]; [|apply: H]; lia.
elim=> [_|e IH ?]; first by exists a => [|x y ?]; [|apply: box]; lia.
have [|u ? {}box] := IH; first lia.
have [v Ev] : exists v, v = u + b - a + e%:Z by eexists.
rewrite -Ev in box.
have [[l ? /negP left]|all] := search (fun y => ~~ S (u - 1) y) y1 y2; last first.
  by exists (u - 1) => [|x y ? Hy]; [|have [->|?] := eqVneq x (u - 1); [apply/negPn/all | apply: box]]; lia.
have [[r ? /negP right]|all] := search (fun y => ~~ S (v + 1) y) y1 y2; last first.
  by exists u => [|x y ? Hy]; [|have [->|?] := eqVneq x (v + 1); [apply/negPn/all | apply: box]]; lia.
exfalso; have [?|?] := boolP (l <= r).
  by apply: (@no_rising_pinch _ _ u v l r C) => // [|||x y ? ?]; try apply: box; lia.
by apply: (@no_rising_pinch _ _ u v (- l) (- r) (mirror C)) => [|||x y ? ?||]; rewrite ?opprK //; try apply: box; lia.
Qed.
End Counting.

Section Runs.
Variables (R : realFieldType) (X : direction R) (l : nat).
Local Notation p := (degree X). Local Notation t := (knot X l). Local Notation l' := l.+1.
Hypothesis kv : knot_vector X l.
Let up := up kv.
Definition over i lo hi := (t i <= lo) && (hi <= stops X l i).

(* An interval, counted in knots. A flat cell in it lies under a B-spline within any that is nonzero just above it. *)
Lemma in_knots c lo hi : lo < hi -> over c lo hi -> exists a b, [/\ a <= b <= a + p%:Z, t a <= lo < t (a + 1), hi <= t (b + 1) &
  forall x, a <= x <= b -> exists2 z, lo <= z < hi & forall i, vanishing X l i -> in_support X l false i z ->
    exists j, [/\ vanishing X l j, j <= x <= j + p%:Z & forall y, in_support X l false j y -> in_support X l false i y]].
Proof.
move=> lt /andP[clo chi]; have [|a ? /[dup] alo /andP[a0 a1]] := @cell_between _ t up c (c + p%:Z + 1) lo.
  by rewrite clo (lt_le_trans lt).
have [|b ? /andP[b0 b1]] := @cell_below _ t up a (c + p%:Z + 1) hi; first by rewrite chi (le_lt_trans a0).
exists a, b; split=> // [|x ?]; first lia.
have [->|?] := eqVneq x a.
  exists lo => [|i vi]; first by rewrite lexx.
  by rewrite /in_support /starts (in_span up _ _ alo) => ?; exists i; split=> //; lia.
exists (t x) => [|i vi /andP[ix xi]]; first by rewrite (le_trans (ltW a1)) ?(le_lt_trans _ b0) ?up //; lia.
have ? := index_lt up xi; have [?|?] := boolP (i <= x); first by exists i; split=> //; lia.
exists x; split=> [||y /andP[xy yx]]; [|lia|].
  have := @cell_spline _ _ _ kv a false (a - p%:Z) (cellW alo); have := sizes kv.
  by move: vi; rewrite /vanishing /is_spline; case: periodic => //= ? /and3P[? _ _]; lia.
by rewrite /starts addr0 in xy; rewrite /in_support (le_trans ix xy) (lt_le_trans yx) //; apply: up; lia.
Qed.
(* A node that reaches a pole reaches as far as ring 1. *)
Lemma pole_node j y : pole X -> vanishing X l j -> in_support X l false j 0 -> in_support X l false 1 y -> in_support X l false j y.
Proof.
move=> po vj /andP[j0 _] /andP[lo hi]; have S := sizes kv; have op : ~~ periodic X by clear vj; lia.
rewrite /starts (knot_low kv) // in lo; last by clear vj; lia.
rewrite /in_support (le_trans j0 lo) (lt_le_trans hi) //; apply: up.
by move: vj; rewrite /vanishing po (negbTE op) => /andP[+ _]; clear; lia.
Qed.
Lemma own_support (a : bool) i : over i (starts X l a i) (stops X l i).
Proof. by rewrite /over lexx up //; lia. Qed.

Hypotheses (kv' : knot_vector X l') (nest : nested X l).
Let up' := Level.up kv'.
Lemma coarse_support a k : is_spline X l' a k -> exists c, over c (starts X l' a k) (stops X l' k).
Proof.
move=> /(in_support_start kv')/(coarse_cell kv kv' nest)[c /andP[lo hi]]; exists c; rewrite /over lo /stops.
case: nest hi => f f_up fE; rewrite -!fE => /(index_lt up') ?; apply: up'.
by have := @spread f f_up (c + 1) (c + p%:Z + 1); lia.
Qed.
(* The supports of both levels. *)
Lemma some_support m a k : m = l \/ m = l' -> is_spline X m a k ->
  starts X m a k < stops X m k /\ exists c, over c (starts X m a k) (stops X m k).
Proof.
case=> -> Sk; (split; first exact: support_nonempty); last exact: coarse_support.
by exists k; apply: own_support.
Qed.
Lemma wide_by_nodes (U : R -> bool) : (forall k, is_spline X l' true k -> lies X l' U true k ->
  exists2 i, lies X l U false i & in_support X l false i (starts X l' true k)) -> wide X l U.
Proof.
move=> H k Sk /(H k Sk)[i Ui /[dup] ix /(cell_between up)[m ? mx]]; have /and3P[? _ _] := sizes kv.
exists (if m == i then i - 1 else i), (starts X l' true k); split; last exact: in_support_start.
  by apply: (lies_sub kv Ui); case: ifP; lia.
by rewrite /in_support (in_span up _ _ mx); case: ifP; lia.
Qed.
End Runs.

(* The plane, for either order of the directions. *)
Section Plane.
Variables (R : realFieldType) (X Y : direction R) (l : nat) (U : R -> R -> bool) (N : int -> int -> bool).
Local Notation p := (degree X). Local Notation q := (degree Y).
Hypotheses (kX : knot_vector X l) (kX' : knot_vector X l.+1) (nX : nested X l) (kY : knot_vector Y l).
Hypothesis nodes : forall i j, N i j <->
  [/\ vanishing X l i, vanishing Y l j & forall x y, in_support X l false i x -> in_support Y l false j y -> U x y].
Hypothesis union : forall x y, U x y -> exists i j, [/\ N i j, in_support X l false i x & in_support Y l false j y].
Hypothesis steps : forall i j i' j', N i j -> N i' j' -> meet X l i i' -> meet Y l j j' -> overlap X l i i' -> i != i' ->
  exists u v, [/\ N u v, (`|i - u| + `|j - v| = 1)%N & (`|u - i'| + `|v - j'| < `|i - i'| + `|j - j'|)%N].

Let S x y := [exists i : 'I_p.+1, exists j : 'I_q.+1, N (x - i%:Z) (y - j%:Z)].
Let SP x y : S x y <-> exists i j, [/\ N i j, i <= x <= i + p%:Z & j <= y <= j + q%:Z].
Proof.
split=> [/existsP[[i ?] /existsP[[j ?] ?]]|[i [j [Nij ? ?]]]]; first by exists (x - i%:Z), (y - j%:Z); split=> //; lia.
apply/existsP; exists (inord `|x - i|); apply/existsP; exists (inord `|y - j|); rewrite !inordK; try lia.
by move: Nij; congr (N _ _); lia.
Qed.
Let split_cell m n x y : knot X l m <= x < knot X l (m + 1) -> knot Y l n <= y < knot Y l (n + 1) -> S m n -> U x y.
Proof.
move=> mx ny /SP[i [j [/nodes[_ _ H] ? ?]]]; apply: H.
  by rewrite /in_support (in_span (up kX) _ _ mx); lia.
by rewrite /in_support (in_span (up kY) _ _ ny); lia.
Qed.

Theorem no_plane_pinch k c lo hi : is_spline X l.+1 true k -> lo < hi -> over Y l c lo hi ->
  (forall x y, in_support X l.+1 true k x -> lo <= y < hi -> U x y) ->
  exists2 i, forall x y, in_support X l false i x -> lo <= y < hi -> U x y & in_support X l false i (starts X l.+1 true k).
Proof.
move=> Sk lt /(in_knots kY lt)[y1 [y2 [? ylo yhi rows]]] H.
have [c' /(in_knots kX (support_nonempty kX' Sk))[a [b [ab xlo xhi columns]]]] := coarse_support kX kX' nX Sk.
have [|||i ? wide] := @widens p q a b N S y1 y2 _ ab; [|lia| |].
- split=> // [i j all|i j i' j' Na Nb ? ? ? ?].
    apply/nodes; suff [-> ->] : vanishing X l i /\ vanishing Y l j.
      split=> // x y /(cell_between (up kX))[m ? mx] /(cell_between (up kY))[n ? ny].
      by apply: (split_cell mx ny); apply: all; lia.
    have /SP[i0 [j0 [/nodes[+ + _] ? ?]]] : S i j by apply: all; lia.
    have /SP[i1 [j1 [/nodes[+ + _] ? ?]]] : S (i + p%:Z) (j + q%:Z) by apply: all; lia.
    rewrite /vanishing; move: (Posz (_ || _)) (Posz (_ || _)) (_ - Posz _) (_ - Posz _) => ? ? ? ?.
    by case: periodic; case: periodic => /=; lia.
  have [||||u [v [Nu ? ?]]] := steps Na Nb; try by [rewrite /meet !up //; lia | lia].
    case/andP: xlo => xlo _; exists k => //.
    by rewrite /= !(le_trans (up kX _) xlo) ?(le_trans xhi (up kX _)) //; lia.
  have [?|?] := eqVneq v j; [left | right]; move: Nu; congr (N _ _); try case: ifP; lia.
- move=> x y /columns[x' kx lower] /rows[y' ky lower']; apply/SP.
  have [i [j [/nodes[vi vj Uij] /(lower i vi)[i' [? ? si]] /(lower' j vj)[j' [? ? sj]]]]] := union (H _ _ kx ky).
  by exists i', j'; split=> //; apply/nodes; split=> // ? ? /si ? /sj; apply: Uij.
exists i; last by rewrite /in_support (in_span (up kX) _ _ xlo); lia.
move=> x y /(cell_between (up kX))[m ? mx] /andP[y0 y3]; have [|n ? ny] := @cell_between _ _ (up kY) y1 (y2 + 1) y.
  by case/andP: ylo => /le_trans-> // _; apply: lt_le_trans yhi.
by apply: (split_cell mx ny); apply: wide; lia.
Qed.
End Plane.
