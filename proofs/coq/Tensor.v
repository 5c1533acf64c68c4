(* One step in the plane, for the forms that are flat at the pole: refine one direction, then the other. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Sign.
Variables (R : realFieldType) (X : direction R).
Lemma signE l e (w : 'M_(dim X l, e)) r s : (sign X l *m w) r s = (-1) ^+ odd r * w r s.
Proof. by rewrite mul_diag_mx !mxE. Qed.
Lemma mul_signE l e (w : 'M_(e, dim X l)) r s : (w *m sign X l) r s = (-1) ^+ odd s * w r s.
Proof. by rewrite mul_mx_diag !mxE mulrC. Qed.
Lemma signK l e (w : 'M_(dim X l, e)) : sign X l *m (sign X l *m w) = w.
Proof. by apply/matrixP => r s; rewrite !signE signrMK. Qed.
Lemma D_sign l : D X l *m sign X l = - (sign X l *m D X l).
Proof.
apply/matrixP => r s; rewrite [RHS]mxE signE mul_signE.
by case: (eqVneq (D X l r s) 0) => [->|/D_entry[-> /negbTE-> _]]; rewrite ?mulr0 ?oppr0 // mul1r mulN1r opprK.
Qed.
Lemma K_sign l : K X l *m sign X l = sign X l.+1 *m K X l.
Proof.
by apply/matrixP => r s; rewrite signE mul_signE; case: (eqVneq (K X l r s) 0) => [->|/K_parity->]; rewrite ?mulr0.
Qed.
Lemma on_sign l e P (w : 'M_(dim X l, e)) : on P w -> on P (sign X l *m w).
Proof. by move=> H r s; rewrite signE mulf_eq0 => /norP[_ /H]. Qed.
(* D reads only B-splines, and gives only derivative splines. *)
Lemma D_sum l (V : lmodType R) (r : 'I_(dim X l)) (v : 'I_(dim X l) -> V) :
  (odd r -> forall s : 'I_(dim X l), ~~ odd s -> v s = 0) -> \sum_s D X l r s *: v s = 0.
Proof.
move=> H; apply: big1 => s _.
by case: (eqVneq (D X l r s) 0) => [->|/D_entry[/H/[apply]-> _]]; rewrite ?scale0r ?scaler0.
Qed.
End Sign.

Section Tensor.
Variables (R : realFieldType) (X Y : direction R).
Implicit Types U : R -> R -> bool.
(* Forms of level l in the first direction and of level m in the second. *)
Local Notation form l m := 'M[R]_(dim X l, dim Y m).
Definition dd l m (w : form l m) := D X l *m w + sign X l *m w *m (D Y m)^T.
Definition held2 U l m (r s : nat) := held X l (fun x => held Y m (U x) s) r.
Definition kept2 U l m (r s : nat) := [&& regular X l r, regular Y m s & held2 U l m r s].
Definition tame2 U l m := (forall y, tame X l (U^~ y)) /\ forall x, tame Y m (U x).

Lemma held2C U l m r s : held2 U l m r s = held Y m (fun y => held X l (U^~ y) r) s.
Proof. exact: allrelC. Qed.
Lemma tame_row U l m n s : tame2 U l m -> tame X l (fun x => held Y n (U x) s).
Proof. by case=> H _; apply: tame_all. Qed.
Lemma tame_column U l m n r : tame2 U l m -> tame Y m (fun y => held X n (U^~ y) r).
Proof. by case=> _ H; apply: (@tame_all _ _ _ _ (fun y x => U x y)). Qed.
Lemma insideP U l m a i b j : knot_vector X l -> knot_vector Y m -> tame2 U l m ->
  reflect (forall x y, in_support X l a i x -> in_support Y m b j y -> U x y) (allrel U (cells X l a i) (cells Y m b j)).
Proof.
move=> kX kY [tX tY]; apply: (iffP (liesP kX _ _ (tame_all _ tX))) => [H x y /H/(liesP kY _ _ (tY x))|H x ?]; first exact.
by apply/(liesP kY _ _ (tY x)) => y; apply: H.
Qed.

Lemma dd_linear l m : linear (@dd l m).
Proof. by move=> a u v; rewrite /dd !(mulmxDr, mulmxDl) -!scalemxAr -scalemxAl scalerDr addrACA. Qed.
Lemma dd_dd l m (w : form l m) : knot_vector X l -> knot_vector Y m -> dd (dd w) = 0.
Proof.
move=> kX kY; rewrite /dd !mulmxDr mulmxDl !mulmxA DD // D_sign // !mulNmx -[X in _ + (_ + X)]mulmxA -trmx_mul DD //.
by rewrite trmx0 mulmx0 mul0mx add0r addr0 addNr.
Qed.
Lemma on_dd l m (P Q : nat -> nat -> Prop) (w : form l m) : on P w ->
  (forall r' r (s : 'I_(dim Y m)), D X l r' r != 0 -> P r s -> Q r' s) ->
  (forall s' s (r : 'I_(dim X l)), D Y m s' s != 0 -> P r s -> Q r s') -> on Q (dd w).
Proof. by move=> H H1 H2; apply: onD; [apply: (on_left H) | apply: (on_right (on_sign H))]. Qed.
Lemma dd_held U l m (w : form l m) : knot_vector X l -> knot_vector Y m -> tame2 U l m ->
  on (held2 U l m) w -> on (held2 U l m) (dd w).
Proof.
move=> kX kY tU /on_dd; apply=> [r' r s|s' s r]; first exact/D_held/(tame_row _ _ tU).
by rewrite !held2C; apply/D_held/(tame_column _ _ tU).
Qed.
Lemma dd_kept U l m (w : form l m) : knot_vector X l -> knot_vector Y m -> tame2 U l m ->
  on (kept2 U l m) w -> on (kept2 U l m) (dd w).
Proof.
move=> kX kY tU /on_dd; apply=> [r' r s|s' s r] nz /and3P[rr rs H]; apply/and3P; split=> //.
- exact: D_regular nz _.
- exact: (D_held kX (tame_row _ _ tU) nz).
- exact: D_regular nz _.
by rewrite !held2C in H *; apply: (D_held kY (tame_column _ _ tU) nz).
Qed.

Variable l : nat.
Local Notation l' := l.+1.
Hypotheses (kX : knot_vector X l) (kX' : knot_vector X l') (nX : nested X l).
Hypotheses (kY : knot_vector Y l) (kY' : knot_vector Y l') (nY : nested Y l).
Definition refine_first (w : form l l') : form l' l' := K X l *m w.
Definition refine_second (w : form l l) : form l l' := w *m (K Y l)^T.
Lemma dd_first w : dd (refine_first w) = refine_first (dd w).
Proof. by rewrite /dd /refine_first mulmxDr !mulmxA DK // K_sign. Qed.
Lemma dd_second w : dd (refine_second w) = refine_second (dd w).
Proof. by rewrite /dd /refine_second mulmxDl -!mulmxA -!trmx_mul DK. Qed.
Lemma second_injective : injective refine_second.
Proof. by move=> u v /(congr1 trmx); rewrite !trmx_mul trmxK => /(K_injective kY kY' nY)/trmx_inj. Qed.

Variable U : R -> R -> bool.
Hypothesis tU : tame2 U l l.
Lemma tame2_second : tame2 U l l'. Proof. by case: tU => ? H; split=> // x; apply/(tame_finer nY). Qed.
Lemma tame2_finer : tame2 U l' l'. Proof. by case: tame2_second => H ?; split=> // x; apply/(tame_finer nX). Qed.
Lemma refine_held (w : form l l) : on (held2 U l l) w -> on (held2 U l' l') (K X l *m w *m (K Y l)^T).
Proof.
move=> H; apply: (@on_right _ _ _ (held2 U l' l)) => [|s' s r].
  by apply: (on_left H) => r' r s; apply/K_held/(tame_row _ _ tU).
by rewrite !held2C; apply/K_held/(tame_column _ _ tU).
Qed.
Lemma first_step : step refine_first (@dd l l') (@dd l' l') (on (kept2 U l l')) (on (kept2 U l' l')).
Proof.
split; [exact: linearP | exact: dd_linear | exact: on_subspace | exact: on_subspace | | | exact: dd_first | ].
- move=> u /on_left; apply=> r' r s nz /and3P[/(K_regular kX kX' nX nz) ? ? H]; apply/and3P; split=> //.
  exact: (K_held kX kX' nX (tame_row _ _ tU) nz).
- by move=> v; apply: dd_kept tame2_finer.
by move=> v; apply: dd_dd.
Qed.
Lemma second_step : step refine_second (@dd l l) (@dd l l') (on (kept2 U l l)) (on (kept2 U l l')).
Proof.
split; [| exact: dd_linear | exact: on_subspace | exact: on_subspace | | | exact: dd_second | ].
- by move=> a u v; rewrite /refine_second mulmxDl scalemxAl.
- move=> u /on_right; apply=> s' s r nz /and3P[? /(K_regular kY kY' nY nz) ? H]; apply/and3P; split=> //.
  by rewrite !held2C in H *; apply: (K_held kY kY' nY (tame_column _ _ tU) nz).
- by move=> v; apply: dd_kept tame2_second.
by move=> v; apply: dd_dd.
Qed.

(* No pinch: along each spline of the other direction, U has no narrow run. *)
Definition pinchless := (forall s : 'I_(dim Y l'), wide X l (fun x => held Y l' (U x) s)) /\
  forall r : 'I_(dim X l), wide Y l (fun y => held X l (U^~ y) r).
Hypotheses (no_pole : ~~ pole X) (dU : forall x, deep Y l (U x)) (wU : pinchless).

Let some_slice (Z : direction R) V (b : bool) (w : 'cV_(dim Z l')) z :
  knot_vector Z l -> knot_vector Z l' -> nested Z l -> tame Z l V -> deep Z l V -> wide Z l V ->
  on (fun s _ => b && kept Z l' V s) w -> D Z l' *m w = K Z l *m z -> exists u v : 'cV__,
  [/\ on (fun s _ => b && kept Z l V s) u, on (fun s _ => b && kept Z l' V s) v & w = K Z l *m u + D Z l' *m v].
Proof.
move=> kZ kZ' nZ tV dV wV; case: b => [|H _]; first exact: locality_column.
exists 0, 0; split; [exact: on0..|]; rewrite !mulmx0 addr0.
by apply/matrixP => r s; rewrite [RHS]mxE; apply: (on_out H).
Qed.

Lemma first_acyclic : acyclic refine_first (@dd l' l') (on (kept2 U l l')) (on (kept2 U l' l')).
Proof.
pose B m (t : 'I_(dim Y l')) := @on R (dim X m) 1 (fun r _ => regular Y l' t && kept X m (fun x => held Y l' (U x) t) r).
have build m f : (forall t, B m t (f t)) -> exists2 u : form m l', on (kept2 U m l') u & forall t, col t u = f t.
  move=> H; exists (\matrix_(r, s) f s r 0) => [r s|t]; last by apply/colP => r; rewrite !mxE.
  by rewrite mxE => /H; rewrite andbCA.
apply: (@sliced _ _ _ _ _ _ _ _ first_step _ (fun t : 'I__ => odd t) _ _ (@col _ _ _) (@col _ _ _)
  (mulmx (K X l)) (fun _ => mulmx (D X l')) (B l) (B l')); try by [move=> *; apply: linearP | apply: build].
- by split; apply: on0.
- by move=> w H; apply/matrixP => r s; move/colP/(_ r): (H s); rewrite !mxE.
- by move=> t u; rewrite !colE mulmxA.
- move=> t w H; rewrite linearD /= !colE mulmxA -[RHS]addr0; congr (_ + _).
  rewrite -(mulmxA _ w) -mulmxA -colE (_ : col _ _ = 0) ?mulmx0 // -(D_sum H); apply/colP => r.
  by rewrite summxE 2!mxE; apply: eq_bigr => s _; rewrite !mxE mulrC.
- by move=> t w H r j; rewrite mxE => /H; rewrite /kept2 andbCA.
move=> t w z; apply: some_slice => //; [exact: tame_row tU | by move/(negP no_pole) | exact: wU.1].
Qed.
Lemma second_acyclic : acyclic refine_second (@dd l l') (on (kept2 U l l)) (on (kept2 U l l')).
Proof.
pose B m (t : 'I_(dim X l)) := @on R (dim Y m) 1 (fun s _ => regular X l t && kept Y m (fun y => held X l (U^~ y) t) s).
pose at_ m t (w : form l m) := (row t w)^T.
have build m f : (forall t, B m t (f t)) -> exists2 u : form l m, on (kept2 U l m) u & forall t, at_ m t u = f t.
  move=> H; exists (\matrix_(r, s) f r s 0) => [r s|t]; last by apply/colP => r; rewrite !mxE.
  by rewrite mxE /kept2 held2C => /H.
apply: (@sliced _ _ _ _ _ _ _ _ second_step _ (fun t : 'I__ => odd t) _ _ (at_ l) (at_ l')
  (mulmx (K Y l)) (fun t v => D Y l' *m ((-1) ^+ odd t *: v)) (B l) (B l')); try by [exact: linearP | apply: build].
- by move=> t a u v; rewrite scalerDr mulmxDr scalemxAr !scalerA mulrC.
- by move=> t a u v; rewrite /at_ !linearP.
- by split; apply: on0.
- by move=> w H; apply/matrixP => r s; move/colP/(_ s): (H r); rewrite !mxE.
- by move=> t u; rewrite /at_ row_mul trmx_mul trmxK.
- move=> t w H; rewrite /at_ /dd linearD /= row_mul mulmx_sum_row.
  under eq_bigr do rewrite mxE; rewrite D_sum // => [|/H H' s /H'/(congr1 trmx)]; last by rewrite trmxK trmx0.
  by rewrite add0r row_mul trmx_mul trmxK; congr (_ *m _); apply/colP => s; rewrite 2!mxE signE !mxE.
- by move=> t w H r j; rewrite !mxE => /H; rewrite /kept2 held2C.
move=> t w z Bw; rewrite -scalemxAr => /(canRL (signrZK _)); rewrite scalemxAr => /(some_slice kY kY' nY _ _ _ Bw)[].
- exact: tame_column tU.
- by move=> po /allP H y ?; apply/allP => x /H /(dU po); apply.
- exact: wU.2.
by move=> u [v [? ? ?]]; exists u, ((-1) ^+ odd t *: v); split; rewrite ?signrZK //; apply: onZ.
Qed.
Theorem flat_acyclic : acyclic (refine_first \o refine_second) (@dd l' l') (on (kept2 U l l)) (on (kept2 U l' l')).
Proof. exact: acyclic_comp first_step (@K_injective _ _ _ kX kX' nX _) second_acyclic first_acyclic. Qed.
End Tensor.
