(* One step in a solid: refine the third direction, then the plane under each of its splines. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality Pinch Tensor Polar Plane.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

(* A matrix acts on the third direction, and a linear map on the plane. The two commute. *)
Section Along.
Variables (R : realFieldType) (V W : lmodType R).
Definition along (V : lmodType R) m n (A : 'M[R]_(m, n)) (w : {ffun 'I_n -> V}) := [ffun t => \sum_s A t s *: w s].
Definition across n (f : V -> W) (w : {ffun 'I_n -> V}) := [ffun t => f (w t)].
Lemma along_linear m n A : linear (@along V m n A).
Proof.
move=> a u v; apply/ffunP => t; rewrite !ffunE scaler_sumr -big_split; apply: eq_bigr => s _.
by rewrite !ffunE scalerDr !scalerA mulrC.
Qed.
Lemma across_linear n f : linear f -> linear (@across n f).
Proof. by move=> lin a u v; apply/ffunP => t; rewrite !ffunE lin. Qed.
Lemma alongM k m n (A : 'M_(k, m)) (B : 'M_(m, n)) (w : {ffun _ -> V}) : along A (along B w) = along (A *m B) w.
Proof.
apply/ffunP => t; rewrite !ffunE; under eq_bigr do rewrite ffunE scaler_sumr.
by rewrite exchange_big; apply: eq_bigr => s _; rewrite mxE scaler_suml; apply: eq_bigr => r _; rewrite scalerA.
Qed.
Lemma alongD m n (A B : 'M_(m, n)) (w : {ffun _ -> V}) : along (A + B) w = along A w + along B w.
Proof. by apply/ffunP => t; rewrite !ffunE -big_split; apply: eq_bigr => s _; rewrite mxE scalerDl. Qed.
Lemma along0 m n (w : {ffun _ -> V}) : along (0 : 'M_(m, n)) w = 0.
Proof. by apply/ffunP => t; rewrite !ffunE big1 // => s _; rewrite mxE scale0r. Qed.
Lemma across_along m n (A : 'M_(m, n)) f w : linear f -> across f (along A w) = along A (across f w).
Proof. by move=> lin; apply/ffunP => t; rewrite !ffunE (lin_sum lin); apply: eq_bigr => s _; rewrite ffunE. Qed.
Lemma along_sign Z l (w : {ffun _ -> V}) t : along (sign Z l) w t = (-1) ^+ odd t *: w t.
Proof.
rewrite ffunE (bigD1 t) //= big1 => [|s]; first by rewrite !mxE eqxx addr0.
by rewrite mxE eq_sym => /negbTE->; rewrite scale0r.
Qed.
End Along.

Section Solid.
Variables (R : realFieldType) (G : grid R) (Z : direction R).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
Local Notation form l n := {ffun 'I_(dim Z n) -> forms G l}.
Implicit Types U V : R -> R -> R -> bool.
Hypotheses (nG : nested_grid G) (no_pole_Z : ~~ pole Z) (kZ : forall l, (l <= L)%N -> knot_vector Z l).

(* Forms of level l in the plane and of level n in the third direction. *)
Definition dd3 l n (w : form l n) : form l n := along (D Z n) w + along (sign Z n) (across (@d R G l) w).
Definition slice U n (t : nat) x y := held Z n (U x y) t.
Definition fit U l n (t : nat) (v : forms G l) := lives (slice U n t) v /\ (essential Z n t -> v = 0).
Definition lives3 U l n (w : form l n) := forall t : 'I__, fit U n t (w t).
Definition tame3 U l n := (forall z, tame2 X Y (fun x y => U x y z) l l) /\ forall x y, tame Z n (U x y).
Definition heights U l (r s : nat) z := within G (fun x y => U x y z) l r s.

Lemma dd3E l n (w : form l n) t : dd3 w t = \sum_s D Z n t s *: w s + (-1) ^+ odd t *: d (w t).
Proof. by rewrite ffunE along_sign !ffunE. Qed.
Lemma d3E l (w : form l l) : d3 w = dd3 w. Proof. by apply/ffunP => t; rewrite dd3E ffunE. Qed.
Lemma refine3E l (w : form l l) : refine3 w = across (@refine R G l) (along (K Z l) w).
Proof. by apply/ffunP => t; rewrite !ffunE (lin_sum (@refine_linear _ _ _)). Qed.
Lemma dd3_linear l n : linear (@dd3 l n).
Proof. by move=> a u v; rewrite /dd3 (across_linear (@d_linear _ _ _)) !along_linear scalerDr addrACA. Qed.
Lemma dd3_dd3 l n (w : form l n) : (l <= L)%N -> (n <= L)%N -> dd3 (dd3 w) = 0.
Proof.
move=> le /kZ kv; have ld := @d_linear R G l; rewrite /dd3 (linD (across_linear ld)) !across_along //.
have -> : across (@d R G l) (across (@d R G l) w) = 0 by apply/ffunP => t; rewrite !ffunE d_d.
rewrite (lin0 (along_linear _)) addr0 (linD (along_linear _)) !alongM DD // -addrA -alongD D_sign addNr.
by rewrite !along0 addr0.
Qed.
Lemma fit_subspace U l n t : subspace (@fit U l n t).
Proof. by apply: (subspaceI (lives_subspace _ _ _)); split=> // a u v Hu Hv e; rewrite Hu // Hv // scaler0 addr0. Qed.
Lemma lives3_subspace U l n : subspace (@lives3 U l n).
Proof. by split=> [t|a u v Hu Hv t]; rewrite !ffunE; [apply: (fit_subspace _ _ _ _).1 | apply: (fit_subspace _ _ _ _).2]. Qed.
Lemma fit_sub U V l n m s t (v : forms G l) : (forall x y, slice U n s x y -> slice V m t x y) ->
  (~~ essential Z n s -> ~~ essential Z m t) -> fit U n s v -> fit V m t v.
Proof.
move=> sub /contraLR e [[lv H] E]; split=> [|/e//].
by split=> //; apply: (onW H) => ? ?; apply: within_sub.
Qed.
Lemma tame_slice U l m n t : tame3 U l m -> tame2 X Y (slice U n t) l l.
Proof.
case=> H _; split=> [y|x]; [apply: (@tame_all _ _ _ _ (fun x z => U x y z)) | apply: (@tame_all _ _ _ _ (U x))] => z.
  exact: (H z).1.
exact: (H z).2.
Qed.
Lemma dd3_lives U l n (w : form l n) : (l <= L)%N -> (n <= L)%N -> tame3 U l n -> lives3 U w -> lives3 U (dd3 w).
Proof.
move=> le /kZ kv tU H t; have sub := fit_subspace U l n t; rewrite dd3E; apply: (subD sub).
  apply: (sub_sum sub) => s nz; apply: fit_sub (H s) => [x y|_]; last exact: D_essential nz.
  exact: (D_held kv (tU.2 x y) nz).
apply: (subZ sub); case: (H t) => /(d_lives nG le (tame_slice _ _ tU)) ? E; split=> // /E->.
exact: (lin0 (@d_linear _ _ _)).
Qed.
Lemma inside_slice U l a i b j zs :
  inside G (fun x y => all (U x y) zs) l a i b j = all (fun z => inside G (fun x y => U x y z) l a i b j) zs.
Proof. by rewrite -[RHS](allrelC (fun x z => all (fun y => U x y z) _)); apply: eq_all => x; apply: allrelC. Qed.
Lemma ring_slice U l zs : ring G (fun x y => all (U x y) zs) l = all (fun z => ring G (fun x y => U x y z) l) zs.
Proof.
rewrite -[RHS](allrelC (fun (i : nat) z => inside G (fun x y => U x y z) l false i false 1)).
by apply: eq_all => i; apply: inside_slice.
Qed.
Lemma within_slice U l n t r s : within G (slice U n t) l r s = held Z n (heights U l r s) t.
Proof. by rewrite /heights /within; case: at_pole; [apply: ring_slice | apply: inside_slice]. Qed.
Lemma tame_heights U l n r s : tame3 U l n -> tame Z n (heights U l r s).
Proof.
case=> _ H; have T a i b j : tame Z n (fun z => inside G (fun x y => U x y z) l a i b j).
  by apply: (@tame_all _ _ _ _ (fun z x => all (fun y => U x y z) _)) => x; apply: (@tame_all _ _ _ _ (fun z y => U x y z)).
rewrite /heights /within; case: at_pole; last exact: T.
by apply: (@tame_all _ _ _ _ (fun z (i : nat) => inside G (fun x y => U x y z) l false i false 1)).
Qed.

Section Step.
Variables (U : R -> R -> R -> bool) (l : nat).
Local Notation l' := l.+1.
Hypotheses (lt : (l < L)%N) (nZ : nested Z l) (tU : tame3 U l l) (dU : forall x z, deep Y l (U x ^~ z)).
Let le := ltnW lt. Let kz := kZ le. Let kz' := kZ lt.
Let tU1 : tame3 U l l'. Proof. by case: tU => ? H; split=> // x y; apply: (tame_finer nZ). Qed.
Lemma tame3_finer : tame3 U l' l'.
Proof. by case: tU1 => H ?; split=> // z; apply: (tame2_finer (nX nG lt) (nY nG lt)). Qed.
Let deep_slice t x : deep Y l (slice U l' t x).
Proof. by move=> po /allP H y ?; apply/allP => z /H /(dU po); apply. Qed.

Lemma third_step : step (@along _ (forms G l) _ _ (K Z l)) (@dd3 l l) (@dd3 l l') (@lives3 U l l) (@lives3 U l l').
Proof.
split; [exact: along_linear | exact: dd3_linear | exact: lives3_subspace | exact: lives3_subspace | | | | ].
- move=> u H t; rewrite ffunE; apply: (sub_sum (fit_subspace _ _ _ _)) => s nz.
  by apply: fit_sub (H s) => [x y|]; [apply: (K_held kz kz' nZ (tU.2 x y) nz) | apply: (K_free kz kz' nZ nz)].
- by move=> v; apply: dd3_lives.
- move=> u; rewrite /dd3 (linD (along_linear _)) across_along ?alongM ?DK ?K_sign //; exact: d_linear.
by move=> v; apply: dd3_dd3.
Qed.
Lemma plane_step : step (across (@refine R G l)) (@dd3 l l') (@dd3 l' l') (@lives3 U l l') (@lives3 U l' l').
Proof.
have lk := @refine_linear R G l.
split; [exact: across_linear | exact: dd3_linear | exact: lives3_subspace | exact: lives3_subspace | | | | ].
- move=> u H t; rewrite ffunE; case: (H t) => /(step_kA (polar_step nG lt (tame_slice _ _ tU) (@deep_slice t))) ? E.
  by split=> // /E->; apply: lin0.
- by move=> v; apply: dd3_lives tame3_finer.
- move=> u; rewrite /dd3 (linD (across_linear lk)) !across_along //; congr (_ + along _ _).
  by apply/ffunP => t; rewrite !ffunE d_refine.
by move=> v; apply: dd3_dd3.
Qed.
Lemma across_injective n : injective (@across _ _ _ n (@refine R G l)).
Proof. by move=> u v /ffunP E; apply/ffunP => t; apply: (refine_injective nG lt); move: (E t); rewrite !ffunE. Qed.
Let column n (w : form l n) r s : 'cV_(dim Z n) := \col_t (w t : 'M__) r s.
Let column_along n m (A : 'M_(dim Z m, dim Z n)) w r s : column (along A w) r s = A *m column w r s.
Proof. by apply/colP => t; rewrite !mxE ffunE summxE; apply: eq_bigr => u _; rewrite !mxE. Qed.
Lemma solid_step : injective (@refine3 R G Z l) /\ step (@refine3 R G Z l) (@d3 R G Z l) (@d3 R G Z l') (@lives3 U l l) (@lives3 U l' l').
Proof.
split=> [u v|].
  rewrite !refine3E => /across_injective E; apply/ffunP => t; apply/matrixP => r s.
  have := congr1 (fun w => column w r s) E; rewrite !column_along => /(K_injective kz kz' nZ)/colP/(_ t).
  by rewrite !mxE.
case: third_step plane_step => lk _ sA _ kA _ dk _ [lk' ld _ sA' kA' dA dk' dd].
split=> // [a u v|a u v|u|v|u|v]; rewrite ?refine3E ?d3E ?lk ?lk' ?dk' ?dk //; [exact: ld | by move/kA/kA' | exact: dA].
Qed.

Hypothesis slices : forall t : 'I_(dim Z l'), pinchless X Y l (slice U l' t).
Lemma plane_acyclic : acyclic (across (@refine R G l)) (@dd3 l' l') (@lives3 U l l') (@lives3 U l' l').
Proof.
have build m (f : 'I_(dim Z l') -> forms G m) : (forall t : 'I__, fit U l' t (f t)) ->
    exists2 u : form m l', lives3 U u & forall t, u t = f t.
  by move=> H; exists [ffun t => f t] => t; rewrite ffunE.
have ld := @d_linear R G l'; have lk := @refine_linear R G l.
apply: (@sliced _ _ _ _ _ _ _ _ plane_step _ (fun t : 'I__ => odd t) _ _ (fun t (w : form l l') => w t) (fun t (w : form l' l') => w t)
  (@refine R G l) (fun t v => (-1) ^+ odd t *: d v) (fun t => @fit U l l' t) (fun t => @fit U l' l' t)) => //; try exact: build.
- by move=> t a u v; rewrite ld scalerDr !scalerA mulrC.
- by move=> t a u v; rewrite !ffunE.
- by split; apply: (fit_subspace _ _ _ _).1.
- by move=> w H; apply/ffunP => t; rewrite ffunE.
- by move=> t u; rewrite ffunE.
- by move=> t w H; rewrite dd3E D_sum ?add0r.
move=> t w z [Lw E] /(canRL (signrZK _)); rewrite -(linZ lk); have [/E-> _|/negP no] := boolP (essential Z l' t).
  by exists 0, 0; split; [apply: (fit_subspace _ _ _ _).1.. | rewrite (lin0 lk) (lin0 ld) scaler0 addr0].
case/(polar_acyclic nG lt (tame_slice _ _ tU) (@deep_slice t) (slices t) Lw) => u [v [? ? ?]].
exists u, ((-1) ^+ odd t *: v); split; rewrite ?(linZ ld) ?signrZK //.
by split=> //; apply: (subZ (lives_subspace _ _ _)).
Qed.

(* Each product in the plane gets the answer of Locality for its heights, and those at the pole get one and the same. *)
Hypothesis columns : forall (r : 'I_(dim X l)) (s : 'I_(dim Y l)), wide Z l (heights U l r s).
Let spread n (P : _ -> _ -> 'M_(dim Z n, dim Z l')) (w : form l l') : form l n :=
  [ffun t => \matrix_(r, s) (P r s *m column w r s) t 0].
Let spread_lives n P P0 w :
  (forall (r : 'I_(dim X l)) (s : 'I_(dim Y l)), on (fun t _ => kept Z n (heights U l r s) t) (P r s : 'M_(dim Z n, _))) ->
  (forall r (s : 'I_(dim Y l)), at_pole Y s -> P (r : 'I_(dim X l)) s = P0) -> lives3 U w -> lives3 U (spread P w).
Proof.
move=> kP same H t; rewrite ffunE; set v := \matrix_(_, _) _.
have entry r s : v r s != 0 -> kept Z n (heights U l r s) t /\ exists u, (w u : 'M__) r s != 0.
  by rewrite !mxE => /sum_neq0[u]; rewrite mulf_eq0 mxE => /norP[/kP ? ?]; split=> //; exists u.
split=> [|e]; last by apply: (@on_none _ _ _ (fun _ _ => False)) => [r s /(entry r s)[/andP[/andP[/negP]]]|r s].
split=> [|r s /entry[/andP[_]]]; last by rewrite within_slice.
have /level_formE[_ [g jg F]] : level_form (\sum_u P0 t u *: w u).
  by apply: (sub_sum (level_subspace G l)) => u _; case: (H u) => -[].
apply/level_formE; split=> [r s /entry[_ [u]]|]; first by case: (H u) => -[[+ _] _] _; apply.
exists g => //; rewrite -(subrK (\sum_u P0 t u *: w u) v) -[_ - embed _ _ _]addrA; apply: onD; last exact: F.
move=> r s; apply: contra => /(same r) E.
by rewrite !mxE E summxE subr_eq0; apply/eqP/eq_bigr => u _; rewrite !mxE.
Qed.
Lemma third_acyclic : acyclic (@along _ (forms G l) _ _ (K Z l)) (@dd3 l l') (@lives3 U l l) (@lives3 U l l').
Proof.
pose answer (V : R -> bool) (PH : _ * _) := [/\ on (fun s _ => kept Z l V s) PH.1, on (fun s _ => kept Z l' V s) PH.2 &
  forall (w : 'cV_(dim Z l')) z, on (fun s _ => kept Z l' V s) w -> D Z l' *m w = K Z l *m z ->
    w = K Z l *m (PH.1 *m w) + D Z l' *m (PH.2 *m w)].
have solve (r : 'I_(dim X l)) (s : 'I_(dim Y l)) : exists PH, answer (heights U l r s) PH.
  have [|P [H ?]] := locality kz kz' nZ (tame_heights r s tU) _ (@columns r s); last by exists (P, H).
  by move/(negP no_pole_Z).
have [PH0 at0] : exists PH, forall (r : 'I_(dim X l)) (s : 'I_(dim Y l)), at_pole Y s -> answer (heights U l r s) PH.
  case: (pickP (fun rs : 'I_(dim X l) * 'I_(dim Y l) => at_pole Y rs.2)) => [[r s] /= E|no].
    by have [PH H] := solve r s; exists PH => r' s' E'; move: H; rewrite /heights /within E E'.
  by exists (0, 0) => r s; rewrite (no (r, s)).
have /fin_all_exists[f Hf] (rs : 'I_(dim X l) * 'I_(dim Y l)) :
    exists PH, answer (heights U l rs.1 rs.2) PH /\ (at_pole Y rs.2 -> PH = PH0).
  by case E: at_pole; [exists PH0; split=> //; apply: at0 | have [PH ?] := solve rs.1 rs.2; exists PH].
pose F j (w : form l l') := forall t, graded (leq j) (w t).
have low j (w : form l l') (r : 'I_(dim X l)) (s : 'I_(dim Y l)) :
    F j w -> (odd r + odd s <= j)%N -> column (dd3 w) r s = D Z l' *m column w r s.
  move=> H ?; rewrite -column_along; apply/colP => t; rewrite 2!mxE dd3E ffunE mxE [(_ *: d _) _ _]mxE.
  by rewrite (on_out (graded_d (H t))) ?mulr0 ?addr0 //; lia.
apply: (@filtered _ _ _ _ _ _ _ _ third_step F 3) => // [w H|j w z Lw E Fw].
  by apply/ffunP => t; rewrite ffunE; apply: (on_none (H t)) => r s; case: odd; case: odd.
pose u := spread (fun r s => (f (r, s)).1) w; pose v := spread (fun r s => (f (r, s)).2) w.
exists u, v; split.
- by apply: (@spread_lives l (fun r s => (f (r, s)).1) PH0.1 w _ _ Lw) => r s; case: (Hf (r, s)) => -[] // _ _ _ /[apply]->.
- by apply: (@spread_lives l' (fun r s => (f (r, s)).2) PH0.2 w _ _ Lw) => r s; case: (Hf (r, s)) => -[] // _ _ _ /[apply]->.
have Fv : F j v.
  by move=> t r s; rewrite ffunE !mxE => /sum_neq0[t']; rewrite mulf_eq0 mxE => /norP[_ /Fw].
move=> t r s; apply: contraR; rewrite -leqNgt => small; case: (Hf (r, s)) => -[_ _ /= each] _.
have /each : on (fun t _ => kept Z l' (heights U l r s) t) (column w r s).
  move=> t' k; rewrite mxE => nz; case: (Lw t') => -[_ /(_ _ _ nz)]; rewrite within_slice /kept /regular /at_pole.
  by rewrite (negbTE no_pole_Z) => -> e; rewrite !andbT; apply: contra nz => /e->; rewrite mxE.
move/(_ (column z r s)); rewrite -(low j) // E column_along => /(_ erefl).
have spreadE n P : P r s *m column w r s = column (@spread n P w) r s by apply/colP => t'; rewrite [RHS]mxE ffunE [RHS]mxE.
rewrite (spreadE _ (fun r s => (f (r, s)).1)) (spreadE _ (fun r s => (f (r, s)).2)) -/u -/v -(low j) // -column_along.
move: (along _ u) (dd3 v) => x y /colP/(_ t).
by rewrite !ffunE !mxE => <-; rewrite subrr.
Qed.
Theorem solid_acyclic : acyclic (@refine3 R G Z l) (@d3 R G Z l') (@lives3 U l l) (@lives3 U l' l').
Proof.
move=> w z Lw; rewrite d3E refine3E.
case/(acyclic_comp plane_step (@across_injective _) third_acyclic plane_acyclic Lw) => u [v [? ? ?]].
by exists u, v; rewrite d3E refine3E.
Qed.
End Step.
End Solid.
