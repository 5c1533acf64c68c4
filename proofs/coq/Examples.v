(* The statements are not empty. All the meshes here are quadratic, with cells 2 wide, and are bisected once. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality Pinch Tensor Polar Plane.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Local Notation Q := rat_realFieldType.
Definition floor (x : Q) := (numq x %/ denq x)%Z.
Lemma floorP z x : (z%:~R <= x) = (z <= floor x).
Proof. by rewrite lez_divRL ?denq_gt0 // -(ler_int Q) numqE intrM ler_pmul2r // ltr0z denq_gt0. Qed.
Lemma floor_shift x z : floor (x + z%:~R) = floor x + z.
Proof.
have E y : (y <= floor (x + z%:~R)) = (y <= floor x + z) by rewrite -floorP -ler_subl_addr -mulrzBr floorP ler_subl_addr.
by apply/le_anti; rewrite E -E !lexx.
Qed.
Lemma floor_int z : floor z%:~R = z. Proof. by rewrite /floor numq_int denq_int divz1. Qed.

Section Uniform.
Variables (n : nat) (per po : bool).
Definition mark l (i : int) : int := let: (h, m) := if l is 0%N then (2, n%:Z) else (1, 2 * n%:Z) in
  h * (if per then i else Num.min (Num.max (i - 2) 0) m).
Definition uniform : direction Q :=
  Direction 2 per po false false (fun l => (if l is 0 then n else n.*2) + (if per then 0 else 2))%N (fun l i => (mark l i)%:~R).
Lemma uniform_period : period uniform = (2 * n%:Z)%:~R.
Proof. by rewrite /period /= -mulrzBr /mark; congr _%:~R; case: per; lia. Qed.
Lemma uniform_support l a i x : in_support uniform l a i x = (mark l (i + a%:Z) <= floor x < mark l (i + 2 + 1)).
Proof. by rewrite /in_support !ltNge !floorP. Qed.
Lemma uniform_knots l : (0 < n)%N -> ~~ (per && po) -> knot_vector uniform l.
Proof.
move=> pos ends; rewrite /knot_vector uniform_period /is_spline /starts /stops /=; split.
- by case: l => *; lia.
- by move=> i j; rewrite ler_int /mark; case: l per => [|_] []; lia.
- by rewrite ltr0z -[0 : Q]/(0%:~R); split; try congr _%:~R; rewrite /mark; case: l per => [|_] []; lia.
- by move=> i; rewrite ltr_int /mark; case: l per => [|_] []; lia.
rewrite -[0 : Q]/(0%:~R) /mark; case: per po ends => -[] // _; split=> // i; rewrite -?intrD;
  by case: l => *; congr _%:~R; lia.
Qed.
Lemma uniform_nested : nested uniform 0.
Proof.
exists (fun i : int => if per then 2 * i else i + Num.min (Num.max (i - 2) 0) n%:Z) => i /=; last congr _%:~R.
  by case: per; lia.
by rewrite /mark; case: per; lia.
Qed.
(* A set of unit intervals holds a support if it holds the corners of its cells, which on level 0 are even. *)
Lemma uniform_all l (a : bool) i (U : Q -> bool) : (0 < n)%N -> ~~ (per && po) -> all U (cells uniform l a i) ->
  forall u, mark l (i + a%:Z) <= u < mark l (i + 2 + 1) -> U (if l is 0%N then u - (u %% 2)%Z else u)%:~R.
Proof.
move=> pos ends /allP H u range; have /(cell_between (up (uniform_knots l pos ends)))[m im] : in_support uniform l a i u%:~R.
  by rewrite uniform_support floor_int.
move=> /[dup]/cellW c; rewrite /= ler_int ltr_int => um; apply/H/mapP; exists (absz (m - i)).
  by rewrite mem_filter mem_iota (_ : i + _ = m) ?(c : _ < _) //; clear range um; rewrite /= in im *; lia.
rewrite (_ : i + _ = m); last by clear range um; lia.
by congr _%:~R; move: um; rewrite /mark; clear; case: l per => [|_] []; lia.
Qed.
End Uniform.

(* Regions, from a set P of unit squares. *)
Section Regions.
Variables (n m : nat) (per : bool) (control : bool -> nat -> nat -> Q) (P : int -> int -> bool).
Definition plane : grid Q := Grid (uniform n per false) (uniform m false per) 1 control.
Definition regions l (x y : Q) := if l is k.+1 then (k == 0%N) && P (floor x) (floor y) else true.
Local Notation under i j u v :=
  ((mark n per 0 (i + 0) <= u < mark n per 0 (i + 2 + 1)) && (mark m false 0 (j + 0) <= v < mark m false 0 (j + 2 + 1))).
Hypotheses (pos_n : (0 < n)%N) (pos_m : (0 < m)%N).
Let kx l := @uniform_knots n per false l pos_n (negbT (andbF _)).
Let ky l := @uniform_knots m false per l pos_m isT.
Lemma plane_regions : (per -> forall u v, P (u + 2 * n%:Z) v = P u v) -> nested_regions plane regions.
Proof.
move=> E; split=> // [[]//|[|l] x y //]; split=> // /E.
by rewrite uniform_period /regions floor_shift => ->.
Qed.
Lemma node_corners i j u v : node plane regions 0 (i, j) -> under i j u v -> P (u - (u %% 2)%Z) (v - (v %% 2)%Z).
Proof.
case/and3P=> _ _ H /andP[/(uniform_all pos_n (negbT (andbF _)) H) + hv] => /(@uniform_all m false per _ _ _ _ pos_m isT)/(_ _ hv).
by rewrite /regions !floor_int.
Qed.
Lemma node_squares i j : vanishing (theta plane) 0 i -> vanishing (rho plane) 0 j -> (forall u v, under i j u v -> P u v) ->
  node plane regions 0 (i, j).
Proof.
move=> vi vj H; apply/and3P; split=> //; apply/allrelP => x y /(cells_support (kx 0)) + /(cells_support (ky 0)).
by rewrite !uniform_support => ? ?; apply/H/andP.
Qed.
Hypothesis centre : forall a i, control a i 0 = 0.
Lemma plane_grid : nested_grid plane.
Proof. by split=> // -[] // _; split; apply: uniform_nested. Qed.
(* Assumption 2, for nodes that are known. *)
Lemma plane_mesh (N : int -> int -> Prop) : (per -> forall u v, P (u + 2 * n%:Z) v = P u v) ->
  (forall i j, node plane regions 0 (i, j) <-> N i j) -> (forall u v, P u v <-> exists i j, N i j /\ under i j u v) ->
  mesh plane regions.
Proof.
move=> /plane_regions ? nodes union; split=> // [|[]// _ x y]; first exact: plane_grid.
split=> [/union[i [j [/nodes ? ?]]]|[[i j] /nodes ?]]; first by exists (i, j); rewrite //= !uniform_support.
by rewrite /= !uniform_support => ?; apply/union; exists i, j.
Qed.
End Regions.

(* A disk of 8 x 4 cells. Three supports make an L at the pole, and the chain between its ends turns the corner. *)
Definition octagon (a : bool) (i j : nat) : Q := (j%:Z * [:: 3; 2; 0; -2; -3; -2; 0; 2]`_((i + 6 * a) %% 8))%:~R.
Definition ell (u v : int) := ((u %% 16)%Z < 8) && (0 <= v < (if (u %% 16)%Z < 2 then 4 else 6)).
Local Notation round := (plane 8 4 true octagon).
Lemma ell_nodes i j : node round (regions ell) 0 (i, j) <->
  exists q, i = 8 * q /\ j = 1 \/ i = 8 * q + 1 /\ (j = 1 \/ j = 2).
Proof.
split=> [N|[q ?]]; last first.
  by apply: node_squares => // [|u v]; rewrite /vanishing /ell /mark /=; [|case: ifP]; lia.
have /and3P[_ + _] := N; rewrite /vanishing /= => vj; exists (i %/ 8)%Z.
have H u : 2 * i <= u < 2 * i + 6 -> ell (u - (u %% 2)%Z) (2 * Num.min (j + 1) 4 - 2).
  move=> ?; have := @node_corners 8 4 true octagon ell isT isT i j u (2 * Num.min (j + 1) 4 - 2) N.
  by rewrite (_ : ((_ * _ - _) %% 2)%Z = 0) ?subr0; [apply; rewrite /mark|]; lia.
have /andP[? low] : ell (2 * i) (2 * Num.min (j + 1) 4 - 2) by move: (H (2 * i)); rewrite modzMr subr0; apply; lia.
have /andP[? _] : ell (2 * (i + 2)) (2 * Num.min (j + 1) 4 - 2) by move: (H (2 * (i + 2))); rewrite modzMr subr0; apply; lia.
by move: low; case: ifP; lia.
Qed.
Lemma ell_mesh : mesh round (regions ell).
Proof.
apply: (plane_mesh _ _ _ _ ell_nodes) => // [a i|_ u v|u v]; first by rewrite /octagon mul0r.
  by rewrite /ell modzDr.
rewrite /ell /mark; split=> [|[i [j [[q ?]]]]]; last by case: ifP; lia.
case: ifP => ? ?; [exists (8 * (u %/ 16)%Z), 1 | exists (8 * (u %/ 16)%Z + 1), 2]; (split; first exists (u %/ 16)%Z); lia.
Qed.
Lemma ell_chains : assumption_3 round (regions ell).
Proof.
case=> // -[i j] [i' j'] _ /[dup] Na /ell_nodes[q Ea] /[dup] Nb /ell_nodes[q' Eb] + _ _.
rewrite /meet /stops /= !ler_int /mark => near; have Eq : q' = q by lia.
have Nc : node round (regions ell) 0 (8 * q + 1, 1) by apply/ell_nodes; exists q; lia.
rewrite {}Eq in Eb; clear near.
have [E|[E|E]] : distance (i, j) (i', j') = 0%N \/ distance (i, j) (i', j') = 1%N \/ distance (i, j) (i', j') = 2%N.
- by rewrite /distance /=; lia.
- by exists [::]; split=> //; move: E; rewrite /distance /= => ?; congr (_, _); lia.
- by exists [:: (i', j')]; split=> //; apply/andP; split=> //; apply/eqP.
exists [:: (8 * q + 1, 1); (i', j')]; split=> //; last exact/and3P.
by move: E; rewrite /distance /=; lia.
Qed.

(* The same disk times 5 cells, with one support at the axis. *)
Local Notation tall := (uniform 5 false false).
Definition block (u v : int) := ((u %% 16)%Z < 6) && (0 <= v < 4).
Definition blocks l x y (z : Q) := regions (fun u v => block u v && (2 <= floor z < 8)) l x y.
Let kround := plane_grid true (isT : 0 < 8)%N (isT : 0 < 4)%N (fun a i => congr1 intr (mul0r _) : octagon a i 0 = 0).
Lemma block_nodes i j k : vanishing tall 0 k && node round (under tall blocks 0 false k) 0 (i, j) <->
  (i %% 8)%Z = 0 /\ j = 1 /\ k = 3.
Proof.
have kz := @uniform_knots 5 false false 0 isT isT.
split=> [/and4P[+ _ + H]|?]; last first.
  apply/and4P; split; try by rewrite /vanishing /=; lia.
  apply/allrelP => x y /(cells_support (kX kround (leq0n _))) + /(cells_support (kY kround (leq0n _))).
  rewrite !uniform_support => hx hy; apply/allP => z /(cells_support kz); move: hx hy.
  by rewrite uniform_support /blocks /regions /block /mark; move: (floor x) (floor y) (floor z); lia.
rewrite /vanishing /= => vk vj; have {}H u w : i <= u <= i + 2 -> Num.max (k - 2) 0 <= w < Num.min (k + 1) 5 ->
    block (2 * u) (2 * (Num.min (j + 1) 4 - 1)) && (2 <= 2 * w < 8).
  move=> hu hw; have /(_ (2 * u)) := @uniform_all 8 true false _ _ _ _ isT isT H; rewrite /mark => /(_ ltac:(lia)).
  move/(@uniform_all 4 false true _ _ _ _ isT isT)/(_ (2 * (Num.min (j + 1) 4 - 1))); rewrite /mark => /(_ ltac:(lia)).
  move/(@uniform_all 5 false false _ _ _ _ isT isT)/(_ (2 * w)); rewrite /mark => /(_ ltac:(lia)).
  by rewrite /blocks /regions !floor_int !modzMr !subr0.
have /andP[/andP[? ?] ?] := H i (Num.max (k - 2) 0) ltac:(lia) ltac:(lia).
by have /andP[/andP[? _] ?] := H (i + 2) (Num.min (k + 1) 5 - 1) ltac:(lia) ltac:(lia); lia.
Qed.
(* A set of heights, say, in which each fine derivative spline starts within a coarse one. *)
Lemma uniform_not_narrow n per po (A : int -> bool) (U : Q -> bool) : (0 < n)%N -> ~~ (per && po) ->
  (forall x, U x -> A (floor x) /\ forall y, A (floor y) -> U y) ->
  (forall u, A u -> exists2 i, mark n per 0 (i + 1) <= u < mark n per 0 (i + 2 + 1) &
    forall v, mark n per 0 (i + 1) <= v < mark n per 0 (i + 2 + 1) -> A v) -> not_narrow (uniform n per po) 0 U.
Proof.
move=> pos ends product H k /(in_support_start (uniform_knots 1 pos ends)); rewrite uniform_support floor_int => in_k.
move/(uniform_all pos ends)/(_ _ in_k)/product => []; rewrite floor_int => /H[i ? Ai] AU.
exists i; first by rewrite uniform_support floor_int.
by apply/allP => x /(cells_support (uniform_knots 0 pos ends)); rewrite uniform_support => /Ai/AU.
Qed.
Lemma block_solid : solid round tall blocks.
Proof.
have kz l := @uniform_knots 5 false false l isT isT.
split; [exact: kround | by [] | by move=> z; apply: plane_regions => _ u v; rewrite /block modzDr | by [] | case=> // _].
split; first exact: uniform_nested.
- move=> x y z; rewrite /blocks /regions /block; split=> [H|[[i j] [k [N vk]]]]; last first.
    have /block_nodes ? := introT andP (conj vk N); clear N vk.
    by rewrite /= !uniform_support /mark; move: (floor x) (floor y) (floor z); lia.
  have /block_nodes/andP[? ?] : ((8 * (floor x %/ 16)%Z) %% 8)%Z = 0 /\ 1 = 1 :> int /\ 3 = 3 :> int by rewrite modzMr.
  exists (8 * (floor x %/ 16)%Z, 1), 3; split=> //; move: H; clear;
    by rewrite /= !uniform_support /mark; move: (floor x) (floor y) (floor z); lia.
- have some (X : direction Q) xs : (forall l, knot_vector X l) -> a_support X 0 xs -> exists x, x \in xs.
    by move=> kv [m [a [i [_ /(cells_nonempty (kv m))/allPn[x ? _] ->]]]]; exists x.
  have E x y z : blocks 1 x y z = [&& (floor x %% 16)%Z < 6, 0 <= floor y < 4 & 2 <= floor z < 8] by rewrite [RHS]andbA.
  move=> xs ys zs /some[l|x0 Hx]; first exact: uniform_knots.
  case/some=> [l|y0 Hy]; first exact: uniform_knots.
  case/(some _ _ kz) => z0 Hz; split.
  + apply: (@uniform_not_narrow 8 true false (fun u => (u %% 16)%Z < 6)) => // [x /allrelP H|u].
      split=> [|x' Ax]; first by move: (H _ _ Hy Hz); rewrite E => /andP[].
      by apply/allrelP => y z /H/[apply]; rewrite !E Ax => /andP[].
    by clear => ?; exists (8 * (u %/ 16)%Z - ((u %% 16)%Z < 2)%R%:Z) => [|v]; rewrite /mark; lia.
  + apply: (@uniform_not_narrow 4 false true (fun u => 0 <= u < 4)) => // [y /allrelP H|u].
      split=> [|y' Ay]; first by move: (H _ _ Hx Hz); rewrite E => /and3P[].
      by apply/allrelP => x z /H/[apply]; rewrite !E Ay => /and3P[->].
    by clear => ?; exists 1 => [|v]; rewrite /mark; lia.
  apply: (@uniform_not_narrow 5 false false (fun u => 2 <= u < 8)) => // [z /allrelP H|u].
    split=> [|z' Az]; first by move: (H _ _ Hx Hy); rewrite E => /and3P[].
    by apply/allrelP => x y /H/[apply]; rewrite !E Az => /and3P[-> ->].
  by clear => ?; exists (3 - (u < 4)%R%:Z) => [|v]; rewrite /mark; lia.
move=> _; apply: (@uniform_not_narrow 5 false false pred0) => // z.
by move/allP/(_ 4%N isT)/allrelP/(_ 8%:~R 0 isT isT).
Qed.

(* A square of 3 x 3 cells, with two supports that share its middle cell and have no chain. *)
Definition diagonal (u v : int) := (0 <= u < 4) && (0 <= v < 4) || (2 <= u < 6) && (2 <= v < 6).
Local Notation small := (plane 3 3 false (fun _ _ _ => 0)). Local Notation line := (uniform 3 false false).
Lemma diagonal_mesh : mesh small (regions diagonal).
Proof.
pose N (i j : int) := 0 <= i <= 1 /\ 0 <= j <= 1 \/ 3 <= i <= 4 /\ 3 <= j <= 4.
have range (i : int) : 0 <= i < 5 -> i \in [:: 0; 1; 2; 3; 4] by rewrite !inE; lia.
apply: (@plane_mesh _ _ _ _ _ _ _ _ N) => // [i j|u v].
  have [/andP[/range + /range]|out] := boolP ((0 <= i < 5) && (0 <= j < 5)); last first.
    by rewrite /N; split=> [/and3P[vi vj _]|]; [case/andP: out | lia].
  have /allrelP H : allrel (fun i j => node small (regions diagonal) 0 (i, j) ==
    (0 <= i <= 1) && (0 <= j <= 1) || (3 <= i <= 4) && (3 <= j <= 4)) [:: 0; 1; 2; 3; 4] [:: 0; 1; 2; 3; 4] by vm_compute.
  by move=> /H /[apply] /eqP->; rewrite /N; clear; lia.
rewrite /N /diagonal /mark; split=> [/orP[] ?|[i [j [[] ?]]]]; [exists 1, 1 | exists 3, 3 | |]; lia.
Qed.

(* Matrices do not compute, so each comes with a table that does. *)
Definition table m n (f : nat -> nat -> Q) := let t := mkseq (fun r => mkseq (f r) n) m in fun r s => (nth [::] t r)`_s.
Definition total n (f : nat -> Q) := foldr (fun k => +%R (f k)) 0 (iota 0 n).
Definition shows m n (A : 'M[Q]_(m, n)) (f : nat -> nat -> Q) := forall r s, A r s = f r s.
Lemma totalE n (f : nat -> Q) : \sum_(k < n) f k = total n f.
Proof. by rewrite -(big_mkord predT) unlock /index_iota subn0. Qed.
Lemma shows_table m n A f : @shows m n A f -> shows A (table m n f).
Proof. by move=> E r s; rewrite /table !nth_mkseq. Qed.
Lemma shows_matrix m n (f : nat -> nat -> Q) : shows (\matrix_(r < m, s < n) f r s) (table m n f).
Proof. by apply: shows_table => r s; rewrite mxE. Qed.
Definition product m k n (f g : nat -> nat -> Q) := table m n (fun r s => total k (fun i => f r i * g i s)).
Definition entrywise (op : nat -> Q -> Q -> Q) (f g : nat -> nat -> Q) r s := op r (f r s) (g r s).
Definition flipped (f : nat -> nat -> Q) r s := f s r.
Lemma shows_mul m k n A B f g : @shows m k A f -> @shows k n B g -> shows (A *m B) (product m k n f g).
Proof. by move=> Ef Eg; apply: shows_table => r s; rewrite mxE -totalE; apply: eq_bigr => i _; rewrite Ef Eg. Qed.
Lemma shows_add m n A B f g : @shows m n A f -> shows B g -> shows (A + B) (entrywise (fun _ x y => x + y) f g).
Proof. by move=> Ef Eg r s; rewrite mxE Ef Eg. Qed.
Lemma shows_opp m n A f : @shows m n A f -> shows (- A) (entrywise (fun _ x _ => - x) f f).
Proof. by move=> E r s; rewrite mxE E. Qed.
Lemma shows_sign X l n A f : @shows _ n A f -> shows (sign X l *m A) (entrywise (fun r x _ => (-1) ^+ odd r * x) f f).
Proof. by move=> E r s; rewrite signE E. Qed.
Lemma shows_tr m n A f : @shows m n A f -> shows A^T (flipped f). Proof. by move=> E r s; rewrite mxE E. Qed.
Definition checks m n (P : nat -> nat -> bool) (f : nat -> nat -> Q) := allrel (fun r s => (f r s == 0) || P r s) (iota 0 m) (iota 0 n).
Lemma checked m n A f (P : nat -> nat -> bool) : @shows m n A f -> checks m n P f -> on P A.
Proof. by move=> E /allrelP H r s; rewrite E => /negbTE nz; have := H r s; rewrite !mem_iota nz !ltn_ord; apply. Qed.

(* The form d f is hierarchical: the coarse form u plus active fine ones. The cycle c tells it from every derivative. *)
Definition entry (a b : nat) (rows : seq (seq int)) r s : Q :=
  if (odd r == odd a) && (odd s == odd b) then ((nth [::] rows r./2)`_s./2)%:~R else 0.
Definition rows l a b entries := \matrix_(r < dim line l, s < dim line l) entry a b entries r s.
Definition f := rows 1 0 0 [:: [:: -32; -16; 8; 24; 27; 9]; [:: -32; -16; -4; -12; -9; -3]; [:: -32; -16; -12; -36; -33; -11];
  [:: -32; -16; -4; -12; -9; -3]; [:: -24; -12]; [:: -8; -4]].
Definition u := rows 0 0 1 [:: [:: 0; 0; -36]; [:: 0; 0; 60]; [:: 32; 0; -4]] + rows 0 1 0 [:: [:: 0; 0; -96]; [:: 0; 0; 64]; [:: 32]].
Definition c := rows 1 0 1 [:: [:: 6; -6; 2; 2; -1]] +
  rows 1 1 0 [:: [:: -6; 12; -8; 0; -6; 2]; [:: -6; 12; -8; 0; 12; -4]; [:: -6; 12; -8]; [:: -6; 12; -8]; [:: 3; -6; 4]].
Ltac tabulate := repeat lazymatch goal with
  | |- shows (sign _ _ *m _) _ => eapply shows_sign | |- shows (_ *m _) _ => eapply shows_mul
  | |- shows (_ + _) _ => eapply shows_add | |- shows (- _) _ => eapply shows_opp | |- shows (_^T) _ => eapply shows_tr
  | |- shows (K ?X ?l) _ => exact: (@shows_matrix _ _ (two_scale X l))
  | |- shows (D ?X ?l) _ => exact: (@shows_matrix _ _ (derivative X l))
  | |- shows (rows _ ?a ?b ?e) _ => exact: (@shows_matrix _ _ (entry a b e)) end.
Ltac check := eapply checked; [rewrite /d /refine /f /u /c; tabulate | by vm_compute].

Definition pairing m n (a w : 'M[Q]_(m, n)) := \tr (a^T *m w).
Lemma pairing_apart m n (P : nat -> nat -> bool) (a w : 'M_(m, n)) : on (fun r s => ~~ P r s) a -> on P w -> pairing a w = 0.
Proof.
move=> Ha Hw; apply: big1 => s _; rewrite mxE; apply: big1 => r _; rewrite mxE.
by have [->|/Hw Prs] := eqVneq (w r s) 0; rewrite ?mulr0 // (on_out Ha) ?mul0r ?Prs.
Qed.
Lemma pairingD m n (a b v w : 'M_(m, n)) : pairing (a + b) w = pairing a w + pairing b w /\ pairing a (v + w) = pairing a v + pairing a w.
Proof. by rewrite /pairing linearD mulmxDl mulmxDr !mxtraceD. Qed.
Lemma pairing_left m k n (a : 'M_(m, n)) A (w : 'M_(k, n)) : pairing a (A *m w) = pairing (A^T *m a) w.
Proof. by rewrite /pairing trmx_mul trmxK mulmxA. Qed.
Lemma pairing_right m k n (a : 'M_(m, n)) B (w : 'M_(m, k)) : pairing a (w *m B^T) = pairing (a *m B) w.
Proof. by rewrite /pairing mulmxA mxtrace_mulC trmx_mul mulmxA. Qed.

Lemma diagonal_not_exact : ~ exact small (regions diagonal).
Proof.
have nG : nested_grid small by case: diagonal_mesh.
have level l (w : forms small l) : level_form w by apply: flat_level.
pose γ := (D line 1)^T *m c + sign line 1 *m (c *m D line 1).
have adjoint (w : forms small 1) : pairing c (d w) = pairing γ w.
  by rewrite [RHS](pairingD _ _ 0 _).1 [LHS](pairingD _ 0 _ _).2 pairing_right !pairing_left [(sign _ _)^T]tr_diag_mx.
case=> _ /(_ (@d _ small 1 f)) [||v [[v0 [v1 [[_ A0] [_ A1] ->]]] _] /(congr1 (pairing c))]; [split|exact: d_d|].
- exists (u : forms small 0), (@d _ small 1 f - @refine _ small 0 u); split; [split=> //..|by rewrite addrC subrK].
    by apply: (@id (on (active small (regions diagonal) 0) u)); check.
  by apply: (@id (on (active small (regions diagonal) 1) _)); check.
- suff H : on (fun r s => (odd r + odd s)%N == 1%N) (@d _ small 1 f) by move=> r s /H/eqP.
  by check.
rewrite !adjoint (pairingD _ 0 _ _).2 pairing_right pairing_left (pairing_apart _ A0) ?(pairing_apart _ A1) ?addr0.
- have [g E ne] : exists2 g, shows (γ^T *m f) g & total 15 (fun k => g k k) != 0.
    by eexists; [rewrite /γ /f /c; tabulate | vm_compute].
  by move=> Z; case/eqP: ne; rewrite Z -totalE; apply: eq_bigr => k _; rewrite E.
- by rewrite /γ; check.
by rewrite /γ; check.
Qed.
