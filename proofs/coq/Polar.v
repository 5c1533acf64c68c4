(* The polar forms of a level, and one step of them: the functions at the pole add no cohomology. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality Tensor.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Masks.
Variables (R : realFieldType) (m n : nat).
Implicit Types (w : 'M[R]_(m, n)) (P : nat -> nat -> bool).
Definition only P w := \matrix_(r, s) if P r s then w r s else 0.
Lemma on_only P w : on P (only P w). Proof. by move=> r s; rewrite mxE; case: ifP; rewrite ?eqxx. Qed.
Lemma on_rest P w : on (fun r s => ~~ P r s) (w - only P w).
Proof. by move=> r s; rewrite !mxE; case: ifP; rewrite ?subrr ?eqxx. Qed.
Lemma only_on P Q w : on Q w -> on Q (only P w).
Proof. by move=> H r s; rewrite mxE; case: ifP => _; [apply: H | rewrite eqxx]. Qed.
Lemma only_eq P w u : on P u -> on (fun r s => ~~ P r s) (w - u) -> only P w = u.
Proof.
move=> Hu Hw; apply/matrixP => r s; rewrite mxE; case: ifP => E; last by rewrite (on_out Hu) ?E.
by have := @on_out _ _ _ _ _ r s Hw; rewrite !mxE E => /(_ notF)/subr0_eq.
Qed.
Lemma only_linear P : linear (only P).
Proof. by move=> a u v; apply/matrixP => r s; rewrite !mxE; case: ifP; rewrite ?mulr0 ?addr0. Qed.
Lemma on_none (Q : nat -> nat -> Prop) w : on Q w -> (forall (r : 'I_m) (s : 'I_n), ~ Q r s) -> w = 0.
Proof. by move=> H no; apply/matrixP => r s; rewrite mxE (on_out H). Qed.
End Masks.

Section Polar.
Variables (R : realFieldType) (G : grid R).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
Local Notation form l := 'M[R]_(dim X l, dim Y l).
Local Notation embed := (embed (@refine R G)).
Implicit Types U V : R -> R -> bool.

Definition flat l : form l -> Prop := on (fun _ s => ~~ at_pole Y s).
Definition free l : form l -> Prop := on (fun r s => ~~ essential X l r && ~~ essential Y l s).
Definition jet (g : forms G 0) := exists c a b a' b', g = affine G c a b + d (affine G 0 a' b').
Definition lives U l (w : forms G l) := level_form w /\ on (within G U l) w.

Lemma d_linear l : linear (@d R G l). Proof. exact: dd_linear. Qed.
Lemma refine_linear l : linear (@refine R G l).
Proof. by move=> a u v; rewrite /refine mulmxDr mulmxDl -scalemxAr -scalemxAl. Qed.
Lemma embedP l : linear (embed l). Proof. by elim: l => // l IH a u v /=; rewrite IH refine_linear. Qed.
Lemma affine_linear k c a b c' a' b' :
  k *: affine G c a b + affine G c' a' b' = affine G (k * c + c') (k * a + a') (k * b + b').
Proof.
apply/matrixP => r s; rewrite !mxE; case: ifP => _; first by rewrite mulr0 addr0.
by rewrite !mulrDr !mulrDl !mulrA addrACA; congr (_ + _); rewrite addrACA.
Qed.
Lemma affine0 : affine G 0 0 0 = 0.
Proof. by apply/matrixP => r s; rewrite !mxE !mul0r !addr0 if_same. Qed.
Lemma jet_affine c a b : jet (affine G c a b).
Proof. by exists c, a, b, 0, 0; rewrite affine0 (lin0 (@d_linear 0)) addr0. Qed.
Lemma jet_subspace : subspace jet.
Proof.
split=> [|k _ _ [c [a [b [e [f ->]]]]] [c' [a' [b' [e' [f' ->]]]]]]; first by rewrite -affine0; apply: jet_affine.
by rewrite scalerDr addrACA -d_linear !affine_linear mulr0 addr0; do 5 eexists.
Qed.
Lemma level_formE l (w : forms G l) : level_form w <-> free w /\ exists2 g, jet g & flat (w - embed l g).
Proof.
split=> -[H]; last first.
  case=> g [c [a [b [a' [b' Eg]]]]] F; split=> //; exists c, a, b, a', b' => r s ps; rewrite -Eg.
  by have := @on_out _ _ _ _ _ r s F; rewrite 2!mxE ps => /(_ notF)/subr0_eq.
case=> c [a [b [a' [b' E]]]]; split=> //; eexists; first by exists c, a, b, a', b'.
by move=> r s; apply: contra => /(E r) Er; rewrite mxE Er [X in _ + X]mxE subrr.
Qed.
Lemma level_subspace l : subspace (@level_form R G l : forms G l -> Prop).
Proof.
split=> [|a u v /level_formE[? [g ? ?]] /level_formE[? [g' ? ?]]]; apply/level_formE; split.
- exact: on0.
- by exists 0; [apply: (sub0 jet_subspace) | rewrite (lin0 (@embedP l)) subr0; apply: on0].
- exact: (on_subspace _ _ _ _).2.
exists (a *: g + g'); first exact: jet_subspace.2.
by rewrite embedP opprD addrACA -scalerBr; apply: (on_subspace _ _ _ _).2.
Qed.
Lemma lives_subspace U l : subspace (@lives U l).
Proof. exact: subspaceI (level_subspace l) (on_subspace _ _ _ _). Qed.
Lemma flat_level l (w : forms G l) : free w -> flat w -> level_form w.
Proof. by move=> ? ?; apply/level_formE; split=> //; exists 0; [apply: (sub0 jet_subspace) | rewrite (lin0 (@embedP l)) subr0]. Qed.
(* The rings at the pole are kept or dropped together. *)
Lemma only_level l (P : nat -> nat -> bool) b (w : forms G l) : (forall r s, at_pole Y s -> P r s = b) ->
  level_form w -> level_form (only P w).
Proof.
move=> E /level_formE[/(only_on (P := P)) fr [g jg F]]; case: b E => E.
  apply/level_formE; split=> //; exists g => //; rewrite -[only P w](subKr (w : form l)) addrAC; apply: (onB F).
  by apply: (onW (@on_rest _ _ _ P w)) => r s; apply: contra => /E->.
by apply: flat_level => //; apply: (onW (@on_only _ _ _ P w)) => r s; apply: contraL => /E->.
Qed.
Lemma within_sub U V l r s : (forall x y, U x y -> V x y) -> within G U l r s -> within G V l r s.
Proof.
move=> H; have sub a i b j : inside G U l a i b j -> inside G V l a i b j by apply: sub_all => x; apply: sub_all; apply: H.
by rewrite /within; case: ifP => _; [apply: sub_all => i|]; apply: sub.
Qed.
Lemma lives_active (Ω : nat -> R -> R -> bool) l (w : forms G l) : lives (Ω l) w ->
  exists2 v : forms G l, active_form Ω v & lives (Ω l.+1) (w - v).
Proof.
case=> lw H; pose P := within G (Ω l.+1) l.
have lP : level_form (only P w) by apply: (@only_level _ _ (ring G (Ω l.+1) l)) => // r s; rewrite /P /within => ->.
exists (w - only P w); last by rewrite subKr; split=> //; apply: on_only.
split=> [|r s nz]; first exact: (subB (level_subspace l)).
by apply/andP; split; [apply: (onB H (only_on H) nz) | apply: on_rest nz].
Qed.
Lemma constantE c : affine G c 0 0 = c *: (ones X 0 *m (ones Y 0)^T).
Proof.
apply/matrixP => r s; rewrite !mxE big_ord1 !mxE !mul0r !addr0.
by case: odd; case: odd; rewrite /= ?(mulr0, mul0r, mulr1).
Qed.

Hypothesis nG : nested_grid G.
Lemma kX l : (l <= L)%N -> knot_vector X l. Proof. by case: nG => H _ _ _ /H[]. Qed.
Lemma kY l : (l <= L)%N -> knot_vector Y l. Proof. by case: nG => H _ _ _ /H[]. Qed.
Lemma nX l : (l < L)%N -> nested X l. Proof. by case: nG => _ _ _ H /H[]. Qed.
Lemma nY l : (l < L)%N -> nested Y l. Proof. by case: nG => _ _ _ H /H[]. Qed.
Lemma no_pole : ~~ pole X. Proof. by case: nG. Qed.
Lemma d_d l (w : forms G l) : (l <= L)%N -> d (d w) = 0. Proof. by move=> le; apply: dd_dd (kX le) (kY le). Qed.
Lemma refineE l (w : forms G l) : refine w = refine_first (refine_second w). Proof. exact/esym/mulmxA. Qed.
Lemma d_refine l (w : forms G l) : (l < L)%N -> d (refine w) = refine (d w).
Proof.
move=> lt; have le := ltnW lt; rewrite !refineE -(dd_second (kY le) (kY lt) (nY lt)).
exact: (dd_first (kX le) (kX lt) (nX lt)).
Qed.
Lemma refine_injective l : (l < L)%N -> injective (@refine R G l).
Proof.
move=> lt u v; have le := ltnW lt.
by rewrite !refineE => /(K_injective (kX le) (kX lt) (nX lt))/(second_injective (kY le) (kY lt) (nY lt)).
Qed.
Lemma d_embed l z : (l <= L)%N -> d (embed l z) = embed l (d z).
Proof. by elim: l => // l IH lt /=; rewrite d_refine // IH // ltnW. Qed.
Lemma d_constant c : d (affine G c 0 0) = 0.
Proof.
rewrite constantE (linZ (@d_linear 0)) /d mulmxA -!mulmxA -trmx_mul mulmxA (D_ones (kX _)) // (D_ones (kY _)) //.
by rewrite trmx0 !mulmx0 mul0mx addr0 scaler0.
Qed.
Lemma affine_split c a b : affine G c a b = affine G c 0 0 + affine G 0 a b.
Proof. by rewrite -[affine G c 0 0]scale1r affine_linear !mul1r addr0 !add0r. Qed.

Lemma d_flat l (w : forms G l) : (l <= L)%N -> flat w -> flat (d w).
Proof. by move=> le /on_dd; apply=> // s' s r /(D_pole (kY le)); apply: contra. Qed.
Lemma refine_flat l (w : forms G l) : (l < L)%N -> flat w -> flat (refine w).
Proof.
move=> lt H; apply: (@on_right _ _ _ (fun _ s => ~~ at_pole Y s)); first exact: (on_left H).
by move=> s' s _; apply: (K_flat (kY (ltnW lt)) (kY lt) (nY lt)).
Qed.
Lemma d_level l (w : forms G l) : (l <= L)%N -> level_form w -> level_form (d w).
Proof.
move=> le /level_formE[fr [g jg F]]; apply/level_formE; split.
  apply: (on_dd fr) => [r' r s /(D_essential (kX le))-> /andP[]//|s' s r /(D_essential (kY le))-> /andP[->]//].
exists (d g); last by rewrite -d_embed // -(linB (@d_linear l)); apply: d_flat.
case: jg => c [a [b [a' [b' ->]]]]; exists 0, 0, 0, a, b.
by rewrite (linD (@d_linear 0)) d_d // affine_split (linD (@d_linear 0)) d_constant affine0 addr0.
Qed.
Lemma refine_level l (w : forms G l) : (l < L)%N -> level_form w -> level_form (refine w).
Proof.
move=> lt /level_formE[fr [g jg F]]; have le := ltnW lt; apply/level_formE; split; last first.
  by exists g => //=; rewrite -(linB (@refine_linear l)); apply: refine_flat.
apply: (@on_right _ _ _ (fun r s => ~~ essential X l.+1 r && ~~ essential Y l s)).
  by apply: (on_left fr) => r' r s /(K_free (kX le) (kX lt) (nX lt)) H /andP[/H->].
by move=> s' s r /(K_free (kY le) (kY lt) (nY lt)) H /andP[-> /H].
Qed.

Lemma withinE U l (r : 'I_(dim X l)) s : (l <= L)%N -> tame2 X Y U l l ->
  within G U l r s = held2 X Y U l l r s && (at_pole Y s ==> ring G U l).
Proof.
move=> le tU; rewrite /within; case: ifP => [/andP[po ?]|_]; rewrite ?andbT //=; apply/esym/andb_idl => /allP/(_ r./2).
have := ltn_ord r; rewrite mem_iota {2}/dim => ? H; apply/(insideP _ _ _ _ (kX le) (kY le) tU) => x y rx sy.
have /H/(insideP _ _ _ _ (kX le) (kY le) tU) {}H : (0 <= r./2 < 0 + number X l)%N by lia.
apply: (@lies_sub _ _ _ (kX le) (fun x => U x y) false r./2 (odd r) r./2 _ _ _ x rx) => [x' /H||]; try lia.
by apply; apply: (pole_support (kY le) po _ sy); lia.
Qed.
Lemma on_within U l (w : forms G l) : (l <= L)%N -> tame2 X Y U l l ->
  on (within G U l) w <-> on (held2 X Y U l l) w /\ (ring G U l \/ flat w).
Proof.
move=> le tU; split=> [H|[H O] r s nz].
  split; first by move=> r s /H; rewrite withinE // => /andP[].
  by case E: (ring G U l); [left | right=> r s /H; rewrite withinE // E implybF => /andP[]].
by rewrite withinE // H //; case: O => [->|/(_ _ _ nz)/negbTE->]; rewrite ?implybT.
Qed.
Lemma d_lives U l (w : forms G l) : (l <= L)%N -> tame2 X Y U l l -> lives U w -> lives U (d w).
Proof.
move=> le tU [/(d_level le) ? /(on_within _ le tU)[/(dd_held (kX le) (kY le) tU) ? O]]; split=> //.
by apply/on_within => //; split=> //; case: O => [|/(d_flat le)]; auto.
Qed.
Lemma within_const b l (r : 'I_(dim X l)) (s : 'I_(dim Y l)) : (l <= L)%N -> within G (fun _ _ => b) l r s = b.
Proof.
move=> le; case: b; first by rewrite /within /ring /inside; case: ifP => _; do ?[apply/allP => ? _].
have tU : tame2 X Y (fun _ _ => false) l l by [].
rewrite withinE //; apply/andP => -[/(insideP _ _ _ _ (kX le) (kY le) tU) H _].
by have := H _ _ (in_support_start (kX le) (ord_spline r)) (in_support_start (kY le) (ord_spline s)).
Qed.
Lemma kept_lives U l (w : forms G l) : on (kept2 X Y U l l) w <-> lives U w /\ flat w.
Proof.
split=> [H|[[[fr _] H] F] r s nz]; last first.
  move: (fr _ _ nz) (H _ _ nz); rewrite /kept2 /regular /within (negbTE (F _ _ nz)) /at_pole (negbTE no_pole).
  by case/andP=> -> ->.
have F : flat w by apply: (onW H) => r s /and3P[_ /andP[]].
split=> //; split; first by apply: flat_level => //; apply: (onW H) => r s /and3P[/andP[-> _] /andP[]].
by apply: (onW H) => r s /and3P[_ /andP[_ /negbTE E]]; rewrite /within E.
Qed.

Section Step.
Variables (U : R -> R -> bool) (l : nat).
Hypotheses (lt : (l < L)%N) (tU : tame2 X Y U l l) (dU : forall x, deep Y l (U x)).
Let le := ltnW lt.
Let tU' := tame2_finer (nX lt) (nY lt) tU.

(* The polar functions are deactivated just if those of the next level are there. *)
Lemma ring_refine : pole Y -> ring G U l.+1 = ring G U l.
Proof.
move=> po; pose V x := all (U x) (cells Y l false 1); have tV : tame X l V by apply/tame_all/tU.1.
have /and3P[_ _ /and3P[/implyP op _ /implyP/(_ po)/andP[? _]]] := sizes (kY le).
have {}op : ~~ periodic Y by apply/negP => /op; rewrite po.
have same x : all (U x) (cells Y l.+1 false 1) = V x.
  have [c _ pos] := overlaps_first (kY le) (kY lt) op false.
  have start m : (m <= L)%N -> starts Y m false 1 = 0 by move/kY/knot_low; apply=> //; lia.
  apply/(liesP (kY lt) _ _ (tU'.2 x))/(liesP (kY le) _ _ (tU.2 x)) => [H|H y].
    apply/(dU po)/H; rewrite /in_support start // lexx -{1}(@knot_low _ _ _ (kY le) (degree Y)) //.
    by apply: lt_le_trans pos (up (kY lt) _); lia.
  rewrite /in_support start // => /andP[y0 y1]; apply: H; rewrite /in_support start // y0 (lt_le_trans y1) //.
  move: c; rewrite /is_cell (knot_low (kY le)) // -{1}(@knot_low _ _ _ (kY lt) (degree Y)) // /stops.
  case: (nY lt) => f f_up fE; rewrite -!fE [1 + _]addrC => /(index_lt (up (kY lt))) far; apply: (up (kY lt)).
  by move: far (f_up ((degree Y)%:Z + 1)); move: (f (_ + 1 + 1)) (f (_ + 1)); clear; lia.
have ringP m : (m <= L)%N -> tame X m V ->
    reflect (on (fun s _ => fits X m V s) (ones X m)) (all (fun i : nat => all V (cells X m false i)) (iota 0 (number X m))).
  move=> /kX kv tm; apply: (iffP allP) => [H s j /on_even_ones/negbTE E|H i]; last rewrite mem_iota => ?.
    by rewrite /fits E; apply/(liesP kv _ _ tm)/H; have := ltn_ord s; rewrite mem_iota {2}/dim; lia.
  apply/(liesP kv _ _ tm); apply: (lives_coef kv _ (tame_repeats tm)).1 H _ _ _.
  by rewrite coef_ones ?oner_neq0 // /is_spline; lia.
rewrite {1}/ring (eq_all (fun i : nat => eq_all same _)).
apply/(ringP _ lt (tame_finer (nX lt) tV))/(ringP _ le tV); rewrite -(K_ones (kX le) (kX lt) (nX lt)).
  by move/(K_lives (kX le) (kX lt) (nX lt) _ (tame_repeats tV)).
by move/(K_lives (kX le) (kX lt) (nX lt) _ (tame_repeats tV)).
Qed.
Let pole_or_flat m (w : forms G m) : pole Y \/ flat w.
Proof. by case E: (pole Y); [left | right=> r s; rewrite /at_pole E]. Qed.

Lemma polar_step : step (@refine R G l) (@d R G l) (@d R G l.+1) (@lives U l) (@lives U l.+1).
Proof.
split; [exact: refine_linear | exact: d_linear | exact: lives_subspace | exact: lives_subspace | | | | ].
- move=> u [/(refine_level lt) ? /(on_within _ le tU)[H O]]; split=> //; apply/(on_within _ lt tU'); split.
    exact: (refine_held (kX le) (kX lt) (nX lt) (kY le) (kY lt) (nY lt) tU).
  by case: (pole_or_flat (refine u)) => [/ring_refine->|]; [case: O => [|/(refine_flat lt)]|]; auto.
- by move=> v; apply: d_lives.
- by move=> u; apply: d_refine.
by move=> v; apply: d_d.
Qed.

Theorem polar_acyclic : pinchless X Y l U -> acyclic (@refine R G l) (@d R G l.+1) (@lives U l) (@lives U l.+1).
Proof.
move=> wU w z Lw E; have [u0 Lu0 F] : exists2 u0 : forms G l, lives U u0 & flat (w - refine u0).
  have none : flat w -> exists2 u0 : forms G l, lives U u0 & flat (w - refine u0).
    by exists 0; [apply: (sub0 (lives_subspace _ _)) | rewrite (lin0 (@refine_linear l)) subr0].
  case: Lw => /level_formE[_ [g jg F]] /(on_within _ lt tU')[_ [|/none//]].
  case: (pole_or_flat w) => [po|/none//]; rewrite ring_refine // => whole.
  pose P (r s : nat) := at_pole Y s; have Fu := @on_rest _ _ _ P (embed l g).
  exists (only P (embed l g)); last first.
    rewrite -(subrK (embed l.+1 g) w) -addrA /= -(linB (@refine_linear l)).
    by apply: (onD F); apply: refine_flat.
  split; last by apply: (onW (@on_only _ _ _ P _)) => r s; rewrite /within /P => ->.
  apply/level_formE; split; last by exists g; rewrite // -opprB; apply: onN.
  apply: (onW (@on_only _ _ _ P _)) => r s; case: nG => _ _ /(_ po)[per _] _; rewrite /P /at_pole /essential.
  have /and3P[_ _ /and3P[/implyP/(_ per)/norP[_ /norP[/negbTE-> /negbTE->]] _ _]] := sizes (kX le).
  by move: (s : nat) (sizes (kY le)) => k; rewrite /dim po /=; clear; lia.
have [||u [v [/kept_lives[Lu _] /kept_lives[Lv _] /= Ew]]] :=
  @flat_acyclic _ X Y l (kX le) (kX lt) (nX lt) (kY le) (kY lt) (nY lt) U tU no_pole dU wU (w - refine u0) (z - d u0).
- by apply/kept_lives; split=> //; apply/(subB (lives_subspace _ _) Lw)/(step_kA polar_step).
- by rewrite /= -refineE (linB (@refine_linear l)) -E -d_refine // -(linB (@d_linear _)).
exists (u + u0), v; split=> //; first exact: (subD (lives_subspace _ _)).
by rewrite (linD (@refine_linear l)) addrAC refineE -[_ + d v]Ew subrK.
Qed.
End Step.
End Polar.
