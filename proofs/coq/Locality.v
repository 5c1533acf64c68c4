(* One direction of one step: inside a set with no narrow run, the fine splines have the cohomology of the coarse ones. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Lemma on_subspace (R : realFieldType) m n P : subspace (@on R m n P).
Proof. by split=> [|a u v /(onZ (a := a))]; [apply: on0 | apply: onD]. Qed.

Section Sets.
Variables (R : realFieldType) (X : direction R) (l : nat).
Local Notation t := (knot X l).
Implicit Types U : R -> bool.
(* A union of cells of level l, periodic if the direction is. *)
Definition tame U := (periodic X -> forall x, U (x + period X) = U x) /\
  forall x y, (forall i, (t i <= x) = (t i <= y)) -> U x = U y.
Definition held U (s : nat) := all U (cells X l (odd s) s./2).
Definition kept U (s : nat) := regular X l s && held U s.
(* What Assumption 2 gives at a pole: the first cell comes with all of ring 1. *)
Definition deep U := pole X -> U 0 -> lies X l U false 1.
(* No run is narrow: each fine derivative spline in U shares a point with a coarse one in U. *)
Definition wide U := forall k, is_spline X l.+1 true k -> lies X l.+1 U true k ->
  exists i x, [/\ lies X l U true i, in_support X l true i x & in_support X l.+1 true k x].

Lemma tame_repeats U : tame U -> repeats X U.
Proof. by case=> E _ per x; rewrite E. Qed.
Lemma tame_all (T : Type) (U : R -> T -> bool) s : (forall y, tame (U^~ y)) -> tame (fun x => all (U x) s).
Proof. by move=> H; split=> [per x|x x' E]; apply: eq_all => y; case: (H y) => H1 H2; [apply: H1 | apply: H2]. Qed.
Lemma tame_const b : tame (fun _ => b). Proof. by []. Qed.
Lemma same_support a i x y : (forall i, (t i <= x) = (t i <= y)) -> in_support X l a i x = in_support X l a i y.
Proof. by move=> E; rewrite /in_support !ltNge !E. Qed.

Hypothesis kv : knot_vector X l.
Lemma cells_support a i x : x \in cells X l a i -> in_support X l a i x.
Proof.
case/mapP=> k + ->; rewrite mem_filter mem_iota => /andP[c ?].
by rewrite /in_support (@in_span _ _ (up kv) (i + k%:Z)) ?lexx //; lia.
Qed.
Lemma liesP U a i : tame U -> reflect (lies X l U a i) (all U (cells X l a i)).
Proof.
case=> _ cellwise; apply: (iffP allP) => [H x|H x /cells_support/H//].
case/(cell_between (up kv)) => m ? /[dup] /cellW c mx; have cm : t m <= t m < t (m + 1) by rewrite lexx.
rewrite (cellwise x (t m)) => [|j]; last first.
  by have := in_span (up kv) j (m + 1) mx; rewrite -(in_span (up kv) _ _ cm) (c : _ < _); case/andP: mx => _ ->; rewrite !andbT.
apply/H/mapP; exists `|m - i|%N; last by congr (t _); lia.
by rewrite mem_filter mem_iota (_ : i + _ = m) ?(c : _ < _); lia.
Qed.
Lemma heldP U s : tame U -> reflect (fits X l U s) (held U s). Proof. exact: liesP. Qed.
Lemma cells_nonempty a i : is_spline X l a i -> all pred0 (cells X l a i) = false.
Proof. by move/(in_support_start kv) => ix; apply/(liesP _ _ (tame_const false)) => /(_ _ ix). Qed.
Lemma D_held U r s : tame U -> D X l r s != 0 -> held U s -> held U r.
Proof. by move=> tU nz /(heldP _ tU) /(D_fits kv (tame_repeats tU) nz) /(heldP _ tU). Qed.
Lemma kept_place U a i : tame U -> is_spline X l a i -> regular X l (place X l a i) -> lies X l U a i -> kept U (place X l a i).
Proof. by move=> tU Si reg /(fits_place kv (tame_repeats tU) Si) /(heldP _ tU); rewrite /kept reg. Qed.
Lemma on_basis (P : nat -> Prop) a i : is_spline X l a i -> P (place X l a i) -> on (fun s _ => P s) (basis X l a i).
Proof.
case/(placeP kv) => s [-> Ea Ei] Ps r j; rewrite (basisE Ea Ei) mxE.
by case: (r =P s) => [->|]; rewrite ?eqxx.
Qed.
Lemma pole_support (a : bool) (j : nat) y : pole X -> (a + j.*2 < 4)%N -> in_support X l a j y -> in_support X l false 1 y.
Proof.
move=> po ? /andP[lo hi]; have ? := sizes kv; rewrite /in_support (lt_le_trans hi (up kv _)); last lia.
by rewrite (le_trans _ lo) // /starts !(knot_low kv) //; lia.
Qed.

(* The derivatives of the forms in U. Two derivative splines in one run of U differ by one. *)
Definition boundary U w := exists2 v : 'cV_(dim X l), on (fun s _ => kept U s) v & w = D X l *m v.
Lemma boundary_subspace U : subspace (boundary U).
Proof.
split=> [|a _ _ [u Hu ->] [v Hv ->]]; first by exists 0; [apply: on0 | rewrite mulmx0].
by exists (a *: u + v); [apply: (on_subspace _ _ _ _).2 | rewrite mulmxDr scalemxAr].
Qed.
Lemma linked U k k' x x' : tame U -> regular X l (place X l true k) -> regular X l (place X l true k') ->
  lies X l U true k -> lies X l U true k' -> in_support X l true k x -> in_support X l true k' x' ->
  (forall y, (x <= y <= x') || (x' <= y <= x) -> U y) -> boundary U (basis X l true k - basis X l true k').
Proof.
move=> tU; have sB := boundary_subspace U; wlog le: k k' x x' / k <= k' => [W|rk rk' Uk Uk' kx kx' between].
  case/orP: (le_total k k') => /W H; first exact: H.
  by move=> ? ? ? ? kx kx' B; rewrite -opprB; apply/(subN sB)/(H x' x) => // y; rewrite orbC; apply: B.
have [Sk Sk'] := (in_supportW kv kx, in_supportW kv kx'); rewrite !regular_place // in rk rk'.
have hull y : starts X l true k <= y < stops X l k' -> U y.
  case/andP=> lo hi; case/andP: kx => _ xk; case/andP: kx' => kx' _.
  have [/lt_trans/(_ xk) ?|xy] := ltP y x; first by apply: Uk; apply/andP.
  have [/(le_trans kx') ?|/ltW ?] := leP x' y; first by apply: Uk'; apply/andP.
  by apply: between; rewrite xy; apply/orP; left.
suff: forall e : nat, k + e%:Z <= k' -> boundary U (basis X l true k - basis X l true (k + e%:Z)).
  by move/(_ `|k' - k|%N); rewrite (_ : k + _ = k'); [apply | lia].
elim=> [_|e IH ?]; first by rewrite addr0 subrr; apply: sub0.
rewrite -(addrNK (basis X l true (k + e%:Z)) (basis X l true k)) -addrA; apply: (subD sB); first by apply: IH; lia.
have Sj : is_spline X l false (k + e.+1%:Z) by move: Sk Sk'; rewrite /is_spline; lia.
exists (basis X l false (k + e.+1%:Z)); last by rewrite D_basis //; congr (basis _ _ _ _ - _); lia.
apply: (@on_basis (kept U)) => //; apply: kept_place => //; first by rewrite regular_place //; clear Sk Sk' Sj; lia.
clear rk rk' Sk Sk' Sj => y /andP[lo hi]; apply: hull.
by rewrite (le_trans (up kv _) lo) ?(lt_le_trans hi (up kv _)) //; lia.
Qed.
End Sets.
Arguments boundary {R} X l U w.

Section Locality.
Variables (R : realFieldType) (X : direction R) (l : nat).
Local Notation l' := l.+1. Local Notation KK := (K X l).
Hypotheses (kv : knot_vector X l) (kv' : knot_vector X l') (nest : nested X l).
Implicit Types U : R -> bool.

Lemma tame_finer U : tame X l U -> tame X l' U.
Proof. by case: nest => f _ fE [? H]; split=> // x y E; apply: H => i; rewrite -fE. Qed.
Lemma K_held U r s : tame X l U -> KK r s != 0 -> held X l U s -> held X l' U r.
Proof.
by move=> tU nz /(heldP kv _ tU) /(K_fits kv kv' nest (tame_repeats tU) nz) /(heldP kv' _ (tame_finer tU)).
Qed.
Lemma K_kept U r s : tame X l U -> KK r s != 0 -> kept X l U s -> kept X l' U r.
Proof. by move=> tU nz /andP[/(K_regular kv kv' nest nz) ? /(K_held tU nz) ?]; apply/andP. Qed.
Lemma kept_coarse U (v : 'cV_(dim X l)) : tame X l U -> on (fun s _ => kept X l' U s) (KK *m v) -> on (fun s _ => kept X l U s) v.
Proof.
move=> tU H r j nz; rewrite /kept /regular -andbA; apply/and3P; split.
- by apply: (K_essential kv kv' nest v).1 nz; apply: (onW H) => s _ /andP[/andP[]].
- by apply: (K_pole kv kv' nest v).1 nz; apply: (onW H) => s _ /andP[/andP[]].
apply/(heldP kv _ tU); apply: (K_lives kv kv' nest v (tame_repeats tU)).1 nz.
by apply: (onW H) => s _ /andP[_ /(heldP kv' _ (tame_finer tU))].
Qed.
Lemma K_left_inverse : exists P, P *m KK = 1%:M.
Proof.
have /row_freeP[B E] : row_free KK^T; last by exists B^T; rewrite -[KK]trmxK -trmx_mul E trmx1.
apply: inj_row_free => v E; apply/trmx_inj/(K_injective kv kv' nest).
by rewrite -[KK]trmxK -trmx_mul E !trmx0 mulmx0.
Qed.

(* A fine function whose derivative is coarse is coarse. *)
Lemma coarse_primitive (e : 'cV_(dim X l')) z : on even e -> D X l' *m e = KK *m z -> exists u, e = KK *m u.
Proof.
move=> ev E; have DK := DK kv kv' nest; pose u := primitive X l *m z; pose f := e - KK *m u.
have Dz : D X l *m z = 0 by apply: (K_injective kv kv' nest); rewrite mulmxA -DK -mulmxA -E mulmxA DD // mul0mx mulmx0.
have evf : on even f.
  apply/(onB ev)/K_even; apply: (@on_left _ _ _ (fun _ _ => True)) => // r s _ /primitive_entry/andP[] //.
have Df : D X l' *m f = coef z false 0 *: ones X l'.
  have := @homotopy _ _ _ kv z; rewrite Dz mulmx0 addr0 mulmxBr E (mulmxA _ KK) DK -(mulmxA KK) => ->.
    by rewrite -mulmxBr opprB addrC subrK -scalemxAr K_ones.
  by move=> per; rewrite -(K_integral kv kv' nest) -mulmxA -E integral_D.
have S0 : is_spline X l' false 0 by have := sizes kv'; rewrite /is_spline; lia.
have := coef_D kv' f S0; rewrite Df coefZ coef_ones // mulr1 => z0.
exists (u + coef f false 0 *: ones X l); rewrite mulmxDr -scalemxAr K_ones //.
have := @homotopy _ _ _ kv' f; rewrite Df z0 scale0r primitive_even // integral_even // !mulmx0 addr0 mxE.
by move=> /(_ (fun _ => erefl))/esym/subr0_eq <-; rewrite addrC subrK.
Qed.

Variable U : R -> bool.
Hypotheses (tU : tame X l U) (dU : deep X l U) (wU : wide X l U).
Let tU' := tame_finer tU.

Lemma wide_regular k : is_spline X l' true k -> lies X l' U true k ->
  exists i x, [/\ lies X l U true i, regular X l (place X l true i), in_support X l true i x & in_support X l' true k x].
Proof.
move=> Sk /(wU Sk)[i [x [Ui ix kx]]]; have Si := in_supportW kv ix; have S := sizes kv.
have [/andP[po /eqP i0]|no] := boolP (pole X && (i == 0)); last first.
  by exists i, x; split=> //; rewrite regular_place //; move: Si; rewrite /is_spline /dim; clear Sk; lia.
have low j : j <= 2 -> knot X l j = 0 by move=> ?; apply: knot_low => //; clear Sk Si; lia.
rewrite {}i0 in Ui ix Si; have U1 : lies X l U false 1.
  by apply: (dU po); rewrite -(low (0 + true%:Z)) //; apply/Ui/in_support_start.
have x1 : in_support X l true 1 x.
  by have := @pole_support _ _ _ kv true 0 x po isT ix; rewrite /in_support /starts !low.
exists 1, x; split=> //; first exact: (lies_sub kv U1).
by rewrite regular_place ?(in_supportW kv x1) // /dim; clear Sk Si; lia.
Qed.

(* Each fine derivative spline in U is a coarse one in U, up to a derivative. *)
Lemma coarse_up_to_boundary (r : 'I_(dim X l')) : odd r -> kept X l' U r ->
  exists u, boundary X l' U (delta_mx r 0 - KK *m u).
Proof.
have placed (s : 'I_(dim X l')) k : odd s -> wrap X l' k = s./2 -> kept X l' U s ->
    [/\ delta_mx s 0 = basis X l' true k, regular X l' (place X l' true k) & lies X l' U true k].
  move=> os Ek /andP[reg /(heldP kv' _ tU')]; rewrite /fits os -Ek lies_wrap //; last exact: tame_repeats tU.
  by split=> //; [rewrite (@basisE _ _ _ s) | rewrite /place Ek (_ : (_ + _)%N = s) //; lia].
move=> or /(placed _ r./2 or (ord_wrap r))[-> rk Uk]; have := ord_spline r; rewrite or => Sk.
have [i [x [Ui ri ix kx]]] := wide_regular Sk Uk; have Si := in_supportW kv ix.
pose c := KK *m basis X l true i; exists (basis X l true i); rewrite -/c.
have kc : on (fun s _ => kept X l' U s /\ odd s) c.
  apply: (on_left (@on_basis _ _ _ kv (fun s => kept X l U s /\ odd s) _ _ Si _)).
    by split; [apply: kept_place | rewrite /place /= odd_double].
  by move=> s' s _ nz [/(K_kept tU nz) ?]; rewrite (K_parity nz).
have total : \sum_s c s 0 = 1.
  rewrite -[RHS](integral_basis kv Si) -(K_integral kv kv' nest) -mulmxA -/c [RHS]mxE; apply: eq_bigr => s _.
  by rewrite [integral _ _ _ _]mxE; case: (eqVneq (c s 0) 0) => [->|/kc[_ ->]]; rewrite ?mulr0 ?mul1r.
have -> : basis X l' true r./2 - c = \sum_s c s 0 *: (basis X l' true r./2 - delta_mx s 0).
  under eq_bigr do rewrite scalerBr; rewrite sumrB -scaler_suml total scale1r {1}[c]matrix_sum_delta.
  by congr (_ - _); apply: eq_bigr => s _; rewrite big_ord1.
apply: (sub_sum (boundary_subspace _ _ _)) => s nz; have [ks os] := kc _ _ nz.
have [k' [x' [Ek kx' ix']]] : exists k' x', [/\ wrap X l' k' = s./2, in_support X l' true k' x' & in_support X l true i x'].
  move: nz (in_support_start kv' (ord_spline s)); rewrite coef_ord os; move: (starts _ _ _ _) => y nz sy.
  have [j + jy] := K_support kv kv' nest nz sy; rewrite coef_basis ?(in_supportW kv jy) //=.
  case: (wrap X l i =P _) => [E _|]; last by rewrite eqxx.
  have [per|/negbTE op] := boolP (periodic X); last by exists s./2%:Z, y; move: E; rewrite /wrap op => ->.
  pose q := (i %/ number X l)%Z - (j %/ number X l)%Z; exists (s./2%:Z + q * (number X l')%:Z), (y + period X *~ q).
  rewrite wrap_turn // in_support_turn // ord_wrap //; split=> //.
  by rewrite (_ : i = j + q * (number X l)%:Z) ?in_support_turn // {1}(turn l i per) {1}(turn l j per) E mulrBl; lia.
have [-> rk' Uk'] := placed s k' os Ek ks; apply: (linked kv' tU' rk rk' Uk Uk' kx kx') => y between.
case/andP: ix => lo hi; case/andP: ix' => lo' hi'; apply: Ui; rewrite /in_support.
by case/orP: between => /andP[a b]; rewrite (le_trans _ a) // (le_lt_trans b).
Qed.

(* The answer is linear, so that the same one serves all the coefficients of a polar function. *)
Theorem locality : exists P H, [/\ on (fun s _ => kept X l U s) P, on (fun s _ => kept X l' U s) H &
  forall (w : 'cV_(dim X l')) z, on (fun s _ => kept X l' U s) w -> D X l' *m w = KK *m z ->
    w = KK *m (P *m w) + D X l' *m (H *m w)].
Proof.
have /fin_all_exists[f Hf] (r : 'I_(dim X l')) : exists uv : 'cV_(dim X l) * 'cV_(dim X l'),
    on (fun s _ => kept X l' U s) uv.2 /\ (kept X l' U r -> on even (delta_mx r 0 - KK *m uv.1 - D X l' *m uv.2)).
  have [/andP[or /(coarse_up_to_boundary or)[u [v ? E]]]|no] := boolP (odd r && kept X l' U r).
    by exists (u, v); split=> // _; rewrite E subrr; apply: on0.
  exists (0, 0); split=> [|kr s j]; first exact: on0.
  by rewrite !mulmx0 !subr0 mxE; rewrite kr andbT in no; case: (s =P r) => [->|]; rewrite ?eqxx.
pose P0 := \matrix_(s, r) (f r).1 s 0; pose H := \matrix_(s, r) (f r).2 s 0; have [Q QK] := K_left_inverse.
have kH : on (fun s _ => kept X l' U s) H by move=> s r; rewrite mxE; apply: (Hf r).1.
exists (diag_mx (\row_s (kept X l U s)%:R) *m (Q *m (1%:M - D X l' *m H))), H; split=> // [s r|w z kw E].
  by rewrite mul_diag_mx 2!mxE; case: kept; rewrite ?mul0r ?eqxx.
have ev : on even ((1%:M - KK *m P0 - D X l' *m H) *m w).
  apply: (on_left kw) => s r j nz /(Hf r).2 /(_ s 0); apply; apply: contra_neq nz => <-.
  rewrite !mxE andbT; congr (_ - _ - _); apply: eq_bigr => i _; by rewrite [X in _ * X]mxE.
have [|u] := @coarse_primitive _ (z - D X l *m (P0 *m w)) ev.
  by rewrite !mulmxBl mul1mx !mulmxBr E !mulmxA DD // DK // !mul0mx subr0.
rewrite addrAC mulmxBl => /(canRL (addrNK _)); rewrite -mulmxA -mulmxDr; move: (u + _) => {}u Eu.
have ku : on (fun s _ => kept X l U s) u.
  apply: kept_coarse => //; rewrite -Eu mulmxBl mul1mx -mulmxA; apply: (onB kw).
  have /on_left : on (fun s _ => kept X l' U s) (H *m w).
    by move=> s j; rewrite mxE => /sum_neq0[r]; rewrite mulf_eq0 => /norP[/kH].
  by apply=> s' s _ nz /andP[/(D_regular kv' nz) ? /(D_held kv' tU' nz) ?]; apply/andP.
rewrite -2!mulmxA Eu (mulmxA Q) QK mul1mx (_ : diag_mx _ *m u = u); first by rewrite -Eu mulmxBl mul1mx mulmxA subrK.
apply/colP => s; rewrite mul_diag_mx !mxE.
by case: (eqVneq (u s 0) 0) => [->|/ku->]; rewrite ?mulr0 ?mul1r.
Qed.
Corollary locality_column (w : 'cV_(dim X l')) z : on (fun s _ => kept X l' U s) w -> D X l' *m w = KK *m z ->
  exists u v, [/\ on (fun s _ => kept X l U s) u, on (fun s _ => kept X l' U s) v & w = KK *m u + D X l' *m v].
Proof.
have [P [H [kP kH E]]] := locality => /E /[apply] ?; exists (P *m w), (H *m w).
by split=> // s j; rewrite mxE => /sum_neq0[r]; rewrite mulf_eq0 => /norP[]; [move/kP | move/kH].
Qed.
End Locality.
