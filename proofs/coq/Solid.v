(* Solids: with no pinch and no lone ring, the hierarchy has the cohomology of level 0. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality Pinch Tensor Polar Third.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Solid.
Variables (R : realFieldType) (G : grid R) (Z : direction R) (Ω : nat -> R -> R -> R -> bool).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
Hypothesis S : solid G Z Ω.
Let nG : nested_grid G. Proof. by case: S. Qed.
Let pZ : ~~ pole Z. Proof. by case: S => _ []. Qed.
Let kZ l : (l <= L)%N -> knot_vector Z l. Proof. by case: S => _ [_ +] _ _ _; apply. Qed.

Section Step.
Variable l : nat.
Local Notation l' := l.+1. Local Notation U := (Ω l').
Hypothesis lt : (l < L)%N.
Let le := ltnW lt.
Let kx := kX nG le. Let kx' := kX nG lt. Let nx := nX nG lt.
Let ky := kY nG le. Let ky' := kY nG lt. Let ny := nY nG lt.
Let kz := kZ le. Let kz' := kZ lt.
Lemma nZ : nested Z l. Proof. by case: S => _ _ _ _ /(_ l lt)[]. Qed.
Let A2 : assumption3_2 G Z Ω l. Proof. by case: S => _ _ _ _ /(_ l lt)[]. Qed.

Lemma tame3_split : tame3 G Z U l l.
Proof.
have same x y z x' y' z' : (forall i, (knot X l i <= x) = (knot X l i <= x')) -> (forall i, (knot Y l i <= y) = (knot Y l i <= y')) ->
    (forall i, (knot Z l i <= z) = (knot Z l i <= z')) -> U x y z = U x' y' z'.
  move=> Ex Ey Ez; apply/idP/idP => /A2[[i j] [k [? ? c e]]]; apply/A2; exists (i, j), k; move: c e;
    by rewrite /= (same_support _ _ Ex) (same_support _ _ Ey) (same_support _ _ Ez).
case: S => _ _ plane per _; split=> [z|x y]; last by split=> [? z|? ? ?]; [apply: per | apply: same].
by case: (plane z) => _ _ P; split=> u; split=> [? v|? ? ?]; by [apply: (P _ _ _).1 | apply: (P _ _ _).2 | apply: same].
Qed.
Let tU := tame3_split.
Lemma deep3_split x z : deep Y l (U x ^~ z).
Proof.
move=> po /A2[[i j] [k [N ? /andP[ix j0] ?]]] y y1; apply/A2; exists (i, j), k; split=> //=.
by case/and3P: N => _ vj _; rewrite ix (pole_node ky po vj j0).
Qed.

Let support (W : direction R) m (s : 'I_(dim W m)) : m = l \/ m = l' -> a_support W l (cells W m (odd s) s./2).
Proof. by exists m, (odd s), s./2%:Z; split=> //; apply: ord_spline. Qed.
Let wideP (W : direction R) V : knot_vector W l -> knot_vector W l' -> nested W l -> tame W l V -> not_narrow W l V -> wide W l V.
Proof.
move=> kv kv' nest tV H k Sk /(liesP kv' _ _ (tame_finer nest tV))/(H k Sk)[i ? /(liesP kv _ _ tV) ?].
by exists i, (starts W l' true k); split=> //; apply: in_support_start.
Qed.
Let pinches : no_pinch G Z Ω l. Proof. by case: S => _ _ _ _ /(_ l lt)[]. Qed.
Let first (W : direction R) : knot_vector W l -> a_support W l (cells W l false 0).
Proof. by move/sizes/and3P=> [_ ? _]; exists l, false, 0; split; [left | rewrite /is_spline; lia |]. Qed.

Lemma slices_pinchless (t : 'I_(dim Z l')) : pinchless X Y l (slice Z U l' t).
Proof.
have [tV St] := (tame_slice l' t tU, support t (or_intror erefl)); split=> s; apply: wideP => //.
- exact: tame_row tV.
- by case: (pinches (first kx) (support s (or_intror erefl)) St).
- exact: tame_column tV.
by case: (pinches (support s (or_introl erefl)) (first ky) St).
Qed.
Lemma heights_wide (r : 'I_(dim X l)) (s : 'I_(dim Y l)) : wide Z l (heights G U l r s).
Proof.
apply: (wideP kz kz' nZ (tame_heights r s tU)); rewrite /heights /within; case E: at_pole.
  by case/andP: E => po _; case: S => _ _ _ _ /(_ l lt)[_ _ _]; apply.
by case: (pinches (support r (or_introl erefl)) (support s (or_introl erefl)) (first kz)).
Qed.
End Step.

Lemma tame3_region l : (l <= L)%N -> tame3 G Z (Ω l) l l.
Proof.
case: l => [_|l lt]; last exact: (tame3_finer nG lt (nZ lt) (tame3_split lt)).
have E x y z : Ω 0 x y z by case: S => _ _ /(_ z)[/(_ x y)/andP[]].
by split=> *; do ?[split=> *]; rewrite !E.
Qed.
Lemma solid_tower :
  tower (@refine3 R G Z) (@d3 R G Z) (@active_form3 R G Z Ω) (@level_form3 R G Z 0) L (fun l m => @lives3 R G Z (Ω m) l l).
Proof.
have ends x y z : Ω 0 x y z && ~~ Ω L.+1 x y z by case: S => _ _ /(_ z)[].
split=> [l a u v||z|w H|l w le|l lt|l w lt H t].
- by rewrite !d3E; apply: dd3_linear.
- by move=> l m; apply: lives3_subspace.
- split=> H t; case: (H t) => [lv E]; last by case: lv.
  split=> //; split=> // r s _; apply: (@within_sub _ _ (fun _ _ => true)); last by rewrite within_const.
  by move=> x y _; apply/allP => u; case/andP: (ends x y u).
- apply/ffunP => t; rewrite ffunE; case: (H t) => -[_ /on_none + _]; apply=> r s.
  move/(@within_sub _ _ _ (fun _ _ => false)); rewrite within_const // => no; apply/notF/no => x y.
  rewrite -(cells_nonempty (kZ (leqnn L)) (ord_spline t)); apply: sub_all => u.
  by case/andP: (ends x y u) => _ /negbTE->.
- rewrite !d3E; split=> [|[H A] t|H]; first exact: dd3_dd3.
    by case: (H t) (A t) => ? ? [_ {}A]; split=> //; split=> // r s /A/andP[].
  split; first exact: (dd3_lives nG kZ le le (tame3_region le)).
  have /fin_all_exists[v Hv] (t : 'I_(dim Z l)) : exists v : forms G l,
      [/\ active_form (under Z Ω l (odd t) t./2) v, lives (slice Z (Ω l.+1) l t) (w t - v) & essential Z l t -> v = 0].
    case: (H t) => /(@lives_active _ _ (under Z Ω l (odd t) t./2))[v ? ?]; case: essential => [->//|_]; last by exists v.
    have zero := (lives_subspace G (slice Z (Ω l.+1) l t) l).1; have [? _] := zero.
    by exists 0; rewrite subr0; split=> //; split=> // r s; rewrite mxE eqxx.
  exists [ffun t => v t]; first by split=> t; rewrite ffunE; case: (Hv t) => -[].
  by move=> t; rewrite !ffunE; case: (Hv t) (H t) => _ ? Ev [_ Ew]; split=> // e; rewrite Ev // Ew // subr0.
- exact: (solid_step nG kZ lt (nZ lt) (tame3_split lt) (deep3_split lt)).
by apply: fit_sub (H t) => // x y; apply: sub_all => z; case: S => _ _ /(_ z)[_ + _] _ _; apply.
Qed.
Theorem solid_keeps : keeps_cohomology (@refine3 R G Z) (@d3 R G Z) (@active_form3 R G Z Ω) (@level_form3 R G Z 0) L.
Proof.
apply: (acyclic_steps solid_tower) => l lt.
exact: (solid_acyclic nG pZ kZ lt (nZ lt) (tame3_split lt) (deep3_split lt) (slices_pinchless lt) (heights_wide lt)).
Qed.
End Solid.
