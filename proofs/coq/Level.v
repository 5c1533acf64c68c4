(* One direction of one level: supports, cells, and columns of coefficients read as sequences on the unrolled line. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Blossom.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Lemma sum_neq0 (V : zmodType) (I : finType) (F : I -> V) : \sum_i F i != 0 -> exists i, F i != 0.
Proof.
by case: (pickP (fun i => F i != 0)) => [i|E]; [exists i | rewrite big1 ?eqxx // => i _; apply/eqP/negbFE/E].
Qed.

Lemma shift_all (T : Type) (P : int -> T) : (forall q, P (q + 1) = P q) -> forall q, P q = P 0.
Proof. by move=> E; elim/int_rect => // q <-; [rewrite -(E q) | rewrite -E]; congr P; lia. Qed.

(* [on P w]: the nonzero entries of w lie where P holds. *)
Section On.
Variable R : realFieldType.
Definition on m n (P : nat -> nat -> Prop) (w : 'M[R]_(m, n)) := forall r s, w r s != 0 -> P r s.
Variables (m n : nat) (P : nat -> nat -> Prop).
Implicit Types v w : 'M[R]_(m, n).
Lemma on0 : on P (0 : 'M[R]_(m, n)). Proof. by move=> r s; rewrite mxE eqxx. Qed.
Lemma onD v w : on P v -> on P w -> on P (v + w).
Proof. by move=> Pv Pw r s; rewrite mxE; case: (eqVneq (v r s) 0) => [->|/Pv//]; rewrite add0r => /Pw. Qed.
Lemma onZ a w : on P w -> on P (a *: w). Proof. by move=> Pw r s; rewrite mxE mulf_eq0 => /norP[_ /Pw]. Qed.
Lemma onN w : on P w -> on P (- w). Proof. by rewrite -scaleN1r; apply: onZ. Qed.
Lemma onB v w : on P v -> on P w -> on P (v - w). Proof. by move=> ? /onN; apply: onD. Qed.
Lemma onW (Q : nat -> nat -> Prop) w : on P w -> (forall (r : 'I_m) (s : 'I_n), P r s -> Q r s) -> on Q w.
Proof. by move=> Pw PQ r s /Pw /PQ. Qed.
Lemma on_out w (r : 'I_m) (s : 'I_n) : on P w -> ~ P r s -> w r s = 0.
Proof. by move=> Pw no; apply/eqP/negPn/negP => /Pw. Qed.
Lemma on_left k (Q : nat -> nat -> Prop) (A : 'M[R]_(k, m)) w :
  on P w -> (forall r' r (s : 'I_n), A r' r != 0 -> P r s -> Q r' s) -> on Q (A *m w).
Proof. by move=> Pw H r' s; rewrite mxE => /sum_neq0[r]; rewrite mulf_eq0 => /norP[/H Hr /Pw /Hr]. Qed.
Lemma on_right k (Q : nat -> nat -> Prop) (A : 'M[R]_(k, n)) w :
  on P w -> (forall s' s (r : 'I_m), A s' s != 0 -> P r s -> Q r s') -> on Q (w *m A^T).
Proof. by move=> Pw H r s'; rewrite mxE => /sum_neq0[s]; rewrite mxE mulf_eq0 => /norP[/Pw Ps /H]; apply. Qed.
End On.

Lemma eq_columns (R : ringType) m n (A B : 'M[R]_(m, n)) : (forall v : 'cV_n, A *m v = B *m v) -> A = B.
Proof. by move=> E; apply/matrixP => r s; move/colP/(_ r): (E (delta_mx s 0)); rewrite -!colE !mxE. Qed.

Section Level.
Variables (R : realFieldType) (X : direction R) (l : nat).
Local Notation p := (degree X). Local Notation n := (number X l). Local Notation t := (knot X l).
Local Notation T := (period X). Local Notation column := 'cV[R]_(dim X l).
Implicit Types (a b : bool) (i j : int) (v : column).

Definition coef v a i := \sum_(s < dim X l) v s 0 * unit X l s a i.
Definition basis a i : column := \col_s unit X l s a i.
Definition ones : column := \col_s (~~ odd s)%:R.
Definition integral : 'rV[R]_(dim X l) := \row_s (odd s)%:R.
(* The number in a matrix of the spline (a, i). *)
Definition place a i := (a + `|wrap X l i|.*2)%N.
(* The splines that are neither essential nor on the rings at the pole. *)
Definition regular (s : nat) := ~~ essential X l s && ~~ at_pole X s.
(* A set of parameters, periodic if the direction is. *)
Definition repeats (U : R -> Prop) := periodic X -> forall x, U (x + T) <-> U x.
Definition lies (U : R -> Prop) a i := forall x, in_support X l a i x -> U x.
Definition fits U (s : nat) := lies U (odd s) s./2.

Hypothesis kv : knot_vector X l.
Lemma up : rising t. Proof. by case: kv. Qed.
Lemma sizes : [&& 0 < p, 0 < n, periodic X ==> ~~ [|| pole X, essential0 X | essential1 X],
  ~~ periodic X ==> (p < n) & pole X ==> (1 < p) && ~~ essential0 X]%N.
Proof.
case: kv => [[-> ->] _ [_ E T0] _]; case: ifP => [_ [? _]|_ [? lo _]]; first lia.
suff : (p < n)%N by lia.
by rewrite ltnNge; apply: contraTN T0 => ?; rewrite -E lo ?ltxx.
Qed.
Lemma knot_low i : ~~ periodic X -> i <= p%:Z -> t i = 0.
Proof. by case: kv => _ _ _ _ + /negbTE E; rewrite E => -[_ + _]; apply. Qed.
Lemma knot_high i : ~~ periodic X -> n%:Z <= i -> t i = T.
Proof. by case: kv => _ _ _ _ + /negbTE E; rewrite E => -[_ _]; apply. Qed.
Lemma knot_turn q i : periodic X -> t (i + q * n%:Z) = t i + T *~ q.
Proof.
case: kv => _ _ _ _ + E; rewrite E => -[_ Et]; apply/eqP; rewrite -subr_eq; apply/eqP.
rewrite (@shift_all _ (fun q => t (i + q * n%:Z) - T *~ q)) ?mul0r ?addr0 ?subr0 // => {}q.
by rewrite mulrDl mul1r addrA Et mulrzDl opprD addrACA subrr addr0.
Qed.

Lemma support_nonempty a i : is_spline X l a i -> starts X l a i < stops X l i.
Proof.
case: kv => _ _ _ D _; case: a => [/D//|Si]; have ? := sizes; rewrite /is_spline in Si.
have [/D|no] := boolP (is_spline X l true i); first by apply: le_lt_trans; apply: up; lia.
have /D lt : is_spline X l true (i - 1) by move: no; rewrite /is_spline; lia.
by apply: le_lt_trans (up _) (lt_le_trans lt (up _)); lia.
Qed.
Lemma in_supportW a i x : in_support X l a i x -> is_spline X l a i.
Proof.
case/andP=> /le_lt_trans lt /lt; apply: contraTT; rewrite /is_spline /starts /stops => ?.
by case: (ltP i 0) => ?; [rewrite !knot_low ?ltxx | rewrite !knot_high ?ltxx]; lia.
Qed.
Lemma in_support_start a i : is_spline X l a i -> in_support X l a i (starts X l a i).
Proof. by move/support_nonempty; rewrite /in_support lexx. Qed.
Lemma width_neq0 a i : is_spline X l a i -> width X l a i != 0.
Proof. by case: a => /support_nonempty lt; rewrite /width ?oner_neq0 // subr_eq0 gt_eqF. Qed.
Lemma cell_spline m a i : is_cell t m -> i + a%:Z <= m <= i + p%:Z -> is_spline X l a i.
Proof. by move=> c ?; apply: (@in_supportW _ _ (t m)); rewrite /in_support (@in_span _ _ up m) ?lexx //; lia. Qed.

Lemma turn i : periodic X -> i = wrap X l i + (i %/ n)%Z * n%:Z.
Proof. by rewrite /wrap => ->; rewrite addrC -divz_eq. Qed.
Lemma wrap_range a i : is_spline X l a i -> 0 <= wrap X l i /\ (place a i < dim X l)%N.
Proof.
have ? := sizes; rewrite /place /dim /wrap /is_spline; case: ifP => _; last lia.
by have := @modz_ge0 i n; have := @ltz_pmod i n; move: (i %% n)%Z => ?; lia.
Qed.
Lemma wrap_small i : 0 <= i < n%:Z -> wrap X l i = i.
Proof. by rewrite /wrap; case: ifP => // _ /modz_small. Qed.
Lemma wrap_turn q i : periodic X -> wrap X l (i + q * n%:Z) = wrap X l i.
Proof. by rewrite /wrap => ->; rewrite addrC modzMDl. Qed.
Lemma eq_wrap i j k : (wrap X l (i + k) == wrap X l (j + k)) = (wrap X l i == wrap X l j).
Proof. by rewrite /wrap; case: ifP => _; [apply: eqz_modDr | lia]. Qed.
Lemma ord_spline (s : 'I_(dim X l)) : is_spline X l (odd s) s./2.
Proof. by have := ltn_ord s; rewrite /is_spline {2}/dim; lia. Qed.
Lemma ord_wrap (s : 'I_(dim X l)) : wrap X l s./2 = s./2.
Proof. by apply: wrap_small; have := ltn_ord s; rewrite {2}/dim; lia. Qed.
Lemma placeP a i : is_spline X l a i ->
  exists s : 'I_(dim X l), [/\ place a i = s, odd s = a & s./2%:Z = wrap X l i].
Proof. by case/wrap_range => ? lt; exists (Ordinal lt); split=> //=; rewrite /place; lia. Qed.

Lemma coefE v (s : 'I_(dim X l)) a i : odd s = a -> s./2%:Z = wrap X l i -> coef v a i = v s 0.
Proof.
move=> <- E; rewrite /coef /unit -E (bigD1 s) //= !eqxx mulr1 big1 ?addr0 // => r; rewrite -val_eqE /= => ?.
by rewrite (_ : _ && _ = false) ?mulr0 //; lia.
Qed.
Lemma coef_ord v (s : 'I_(dim X l)) : v s 0 = coef v (odd s) s./2.
Proof. by rewrite (@coefE _ s) ?ord_wrap. Qed.
Lemma eq_coef v v' : (forall a i, is_spline X l a i -> coef v a i = coef v' a i) -> v = v'.
Proof. by move=> E; apply/colP => s; rewrite !coef_ord E ?ord_spline. Qed.
Lemma coef_wrap v a i j : wrap X l i = wrap X l j -> coef v a i = coef v a j.
Proof. by rewrite /coef /unit => ->. Qed.
Lemma coefB v v' a i : coef (v - v') a i = coef v a i - coef v' a i.
Proof. by rewrite -sumrB; apply: eq_bigr => s _; rewrite !mxE mulrBl. Qed.
Lemma coefZ c v a i : coef (c *: v) a i = c * coef v a i.
Proof. by rewrite mulr_sumr; apply: eq_bigr => s _; rewrite mxE mulrA. Qed.
Lemma coef0 a i : coef 0 a i = 0.
Proof. by rewrite -(subrr 0) coefB subrr. Qed.
Lemma coef_basis b j a i : is_spline X l a i -> coef (basis b j) a i = ((a == b) && (wrap X l j == wrap X l i))%:R.
Proof. by case/placeP=> s [_ Ea Ei]; rewrite (coefE _ Ea Ei) mxE /unit Ea Ei. Qed.
Lemma coef_ones a i : is_spline X l a i -> coef ones a i = (~~ a)%:R.
Proof. by case/placeP=> s [_ Ea Ei]; rewrite (coefE _ Ea Ei) mxE Ea. Qed.
Lemma basisE (s : 'I_(dim X l)) a i : odd s = a -> s./2%:Z = wrap X l i -> basis a i = delta_mx s 0.
Proof.
by move=> <- E; apply/colP => r; rewrite !mxE /unit -E andbT -[r == s]val_eqE /=; congr (nat_of_bool _)%:R; lia.
Qed.
Lemma basis_ord (s : 'I_(dim X l)) : delta_mx s 0 = basis (odd s) s./2.
Proof. by rewrite (@basisE s) ?ord_wrap. Qed.
Lemma coef_D v a i : is_spline X l a i -> coef (D X l *m v) a i = if a then coef v false (i + 1) - coef v false i else 0.
Proof.
case/placeP=> s [_ Ea Ei]; rewrite (coefE _ Ea Ei) mxE; under eq_bigr do rewrite mxE /derivative Ea mulrC.
case: (a); last by rewrite big1 // => r _; rewrite mulr0.
under eq_bigr do rewrite mulrBr; rewrite sumrB; congr (_ - _); apply: coef_wrap; last by rewrite ord_wrap.
by apply/eqP; rewrite eq_wrap ord_wrap Ei.
Qed.
Lemma D_ends i : is_spline X l true i -> is_spline X l false i /\ is_spline X l false (i + 1).
Proof. by rewrite /is_spline; lia. Qed.
Lemma D_basis i : D X l *m basis false i = basis true (i - 1) - basis true i.
Proof.
apply: eq_coef => a j Sj; rewrite coef_D // coefB ![coef (basis true _) _ _]coef_basis //.
case: a Sj => [/D_ends[? ?]|_]; last by rewrite subrr.
by rewrite !coef_basis //= -(eq_wrap (i - 1) j 1) addrNK.
Qed.
Lemma DD : D X l *m D X l = 0.
Proof.
apply: eq_columns => v; rewrite mul0mx -mulmxA; apply: eq_coef => a i Si; rewrite coef0 coef_D //.
by case: a Si => // /D_ends[? ?]; rewrite !coef_D // subrr.
Qed.
Lemma D_ones : D X l *m ones = 0.
Proof.
by apply: eq_coef => a i Si; rewrite coef0 coef_D //; case: a Si => // /D_ends[? ?]; rewrite !coef_ones // subrr.
Qed.
Lemma D_entry r s : D X l r s != 0 ->
  [/\ odd r, ~~ odd s & s./2%:Z = r./2 \/ s./2%:Z = wrap X l (r./2%:Z + 1)].
Proof.
rewrite mxE /derivative /unit ord_wrap; case: (odd r); case: (odd s); rewrite /= ?subrr ?eqxx //.
by do 2 (case: (_ =P Posz _) => [->|_]; first by split; auto); rewrite subrr eqxx.
Qed.

Lemma repeats_turn U q x : repeats U -> periodic X -> U (x + T *~ q) <-> U x.
Proof.
move=> rep /rep E; elim/int_rect: q x => [x|q IH x|q IH x]; first by rewrite addr0.
  by rewrite -addn1 PoszD mulrzDl addrA E.
by rewrite -E -addrA -[X in _ *~ _ + X]mulr1z -mulrzDl -(IH x) (_ : _ + 1 = - q%:Z) //; lia.
Qed.
Lemma in_support_turn q a i x : periodic X -> in_support X l a (i + q * n%:Z) (x + T *~ q) = in_support X l a i x.
Proof.
by move=> per; rewrite /in_support /starts /stops ![_ + q * _ + _]addrAC !knot_turn // ler_add2r ltr_add2r.
Qed.
Lemma lies_wrap U a i : repeats U -> lies U a (wrap X l i) <-> lies U a i.
Proof.
move=> rep; have [per|/negbTE E] := boolP (periodic X); last by rewrite /wrap E.
rewrite {2}(turn i per); move: (_ %/ _)%Z => q; split=> H x.
  by rewrite -(addrNK (T *~ q) x) in_support_turn // repeats_turn //; apply: H.
by rewrite -(in_support_turn q) // => /H; rewrite repeats_turn.
Qed.
Lemma fits_place U a i : repeats U -> is_spline X l a i -> fits U (place a i) <-> lies U a i.
Proof. by move=> rep /placeP[s [-> Ea Ei]]; rewrite /fits Ea Ei lies_wrap. Qed.
Lemma lies_sub U a i b j : lies U a i -> i + a%:Z <= j + b%:Z -> j <= i -> lies U b j.
Proof.
move=> H ? ? x /andP[lo hi]; apply: H; rewrite /in_support (le_trans (up _) lo) // (lt_le_trans hi (up _)) //; lia.
Qed.
Lemma D_fits U r s : repeats U -> D X l r s != 0 -> fits U s -> fits U r.
Proof.
move=> rep /D_entry[Er /negbTE Es E]; rewrite /fits Er Es.
by case: E => ->; rewrite ?lies_wrap // => H; apply: (lies_sub H); lia.
Qed.
Lemma D_pole r s : D X l r s != 0 -> at_pole X r -> at_pole X s.
Proof.
have ? := sizes; case/D_entry; rewrite /at_pole /wrap; case: ifP => ?; last lia.
by rewrite (_ : pole X = false) //; lia.
Qed.
Lemma D_essential r s : D X l r s != 0 -> ~~ essential X l r.
Proof. by have ? := sizes; case/D_entry => + _ _; move: (r : nat) => k; rewrite /essential /dim; lia. Qed.
Lemma D_regular r s : D X l r s != 0 -> regular s -> regular r.
Proof. by move=> nz /andP[_]; rewrite /regular (D_essential nz); apply/contra/D_pole. Qed.
Lemma regular_place a i : is_spline X l a i -> regular (place a i) =
  periodic X || ((3 * pole X + essential0 X)%N%:Z <= 2 * i + a%:Z < (dim X l)%:Z - (essential1 X)%:Z).
Proof.
have ? := sizes; rewrite /regular /essential /at_pole /place /wrap /is_spline /dim.
by case: ifP => ?; [move: (i %% _)%Z => ?|]; lia.
Qed.

Lemma lives_coef U v : repeats U -> on (fun s _ => fits U s) v <-> forall a i, coef v a i != 0 -> lies U a i.
Proof.
move=> rep; split=> [H a i + x ix|H s j]; last by rewrite ord1 coef_ord => /H.
have /placeP[s [_ Ea Ei]] := in_supportW ix; rewrite (coefE _ Ea Ei) => /H.
by rewrite /fits Ea Ei lies_wrap //; apply.
Qed.
Lemma coef_open v a i : ~~ periodic X -> is_spline X l a i ->
  exists2 s : 'I_(dim X l), s%:Z = 2 * i + a%:Z & coef v a i = v s 0.
Proof. by move=> /negbTE E /placeP[s [_ Ea Ei]]; exists s; [move: Ei; rewrite /wrap E; lia | apply: coefE]. Qed.
Lemma essential_coef v : on (fun s _ => ~~ essential X l s) v <->
  (essential0 X -> coef v false 0 = 0) /\ (essential1 X -> coef v false (n%:Z - 1) = 0).
Proof.
have ? := sizes; split=> [H|[E0 E1] s j].
  have Z i : ~~ periodic X -> 0 <= i < n%:Z -> essential X l `|i|.*2 -> coef v false i = 0.
    move=> op ? e; have [|s ? ->] := @coef_open v false i op; first by rewrite /is_spline; lia.
    by apply: (on_out H); rewrite (_ : s = `|i|.*2 :> nat) ?e //; lia.
  by split=> ?; apply: Z; rewrite /essential /dim; lia.
rewrite ord1 coef_ord; move: (s : nat) => k; apply: contra; rewrite /essential /dim.
by case/orP=> /andP[e ?]; [rewrite -(E0 e) | rewrite -(E1 e)]; apply/eqP; congr coef; lia.
Qed.
Lemma pole_coef v : pole X -> ~~ periodic X -> on (fun s _ => ~~ at_pole X s) v <->
  [/\ coef v false 0 = 0, coef v true 0 = 0 & coef (D X l *m v) true 0 = 0].
Proof.
move=> po op; have ? := sizes; rewrite coef_D /is_spline ?add0r; last lia.
split=> [H|[E0 E1] + s j]; last first.
  rewrite E0 subr0 ord1 coef_ord /at_pole po => E2.
  by case: (s : nat) => [|[|[|k]]] //=; rewrite ?E0 ?E1 ?E2 eqxx.
have Z a i : 0 <= i -> 2 * i + a%:Z < 3 -> coef v a i = 0.
  move=> ? ?; have [|s ? ->] := @coef_open v a i op; first by rewrite /is_spline; lia.
  by apply: (on_out H); rewrite /at_pole; lia.
by rewrite !Z ?subrr.
Qed.
Lemma cell_atP x : 0 <= x < t (n%:Z + p%:Z + 1) -> t (cell_at X l x) <= x < t (cell_at X l x + 1).
Proof.
case: (kv) => _ _ [<- _ _] _ _ /(cell_between up)[m ? mx]; suff -> : cell_at X l x = m by [].
rewrite /cell_at (@eq_count _ _ (fun k => k < 1 + `|m|)%N) => [|k].
  by rewrite -size_filter filter_iota_ltn ?size_iota; lia.
by have := in_span up k (m + 1) mx; case/andP: mx => _ ->; rewrite andbT => ->; lia.
Qed.

(* The number of derivative splines, and sums over them. *)
Definition edges := (n - ~~ periodic X)%N.
Lemma integralE v : (integral *m v) 0 0 = \sum_(0 <= i < edges) coef v true i.
Proof.
rewrite mxE exchange_big /=; apply: eq_bigr => s _; rewrite mxE -mulr_sumr mulrC big_mkord; congr (_ * _).
rewrite /unit; case E: (odd s); last by rewrite big1.
have lt : (s./2 < edges)%N by have := ltn_ord s; rewrite {2}/dim /edges; lia.
rewrite (bigD1 (Ordinal lt)) //= ord_wrap eqxx big1 ?addr0 // => i; rewrite -val_eqE /= wrap_small.
  by rewrite eqz_nat => /negbTE->.
by have := ltn_ord i; rewrite {2}/edges; lia.
Qed.
Lemma integral_primitive v (c : int -> R) : (forall i, 0 <= i < edges%:Z -> coef v true i = c (i + 1) - c i) ->
  (integral *m v) 0 0 = c edges - c 0.
Proof.
move=> E; rewrite integralE -(telescope_sumr (fun i : nat => c i)) //; apply: eq_big_nat => i.
by move=> ?; rewrite E -?PoszD ?addn1 //; lia.
Qed.
Lemma integral_basis a i : is_spline X l a i -> (integral *m basis a i) 0 0 = a%:R.
Proof. by case/placeP=> s [_ Ea Ei]; rewrite (basisE Ea Ei) -colE !mxE Ea. Qed.
Lemma integral_D v : periodic X -> (integral *m (D X l *m v)) 0 0 = 0.
Proof.
move=> per; rewrite (@integral_primitive _ (coef v false)) => [|i _]; last by rewrite coef_D // /is_spline per.
by rewrite (@coef_wrap _ _ edges 0) ?subrr // /edges /wrap per subn0 modzz mod0z.
Qed.

Definition even (s _ : nat) : Prop := ~~ odd s.
Lemma on_even_ones : on even ones. Proof. by move=> s j; rewrite mxE /even; case: odd; rewrite ?eqxx. Qed.
Lemma mul_even m (A : 'M[R]_(m, dim X l)) v : on (fun _ s => odd s) A -> on even v -> A *m v = 0.
Proof.
move=> oA ev; apply/matrixP => r j; rewrite !mxE big1 // => s _.
by case: (eqVneq (v s j) 0) => [->|/ev/negP/(on_out (r := r) oA)->]; rewrite ?mulr0 ?mul0r.
Qed.
Lemma integral_even v : on even v -> integral *m v = 0.
Proof. by apply: mul_even => r s; rewrite mxE; case: odd; rewrite ?eqxx. Qed.

(* Summing from the start is a homotopy. *)
Definition primitive : 'M[R]_(dim X l) := \matrix_(r, s) [&& ~~ odd r, odd s & s < r]%N%:R.
Lemma coef_primitive v a (i : nat) : (i < n)%N -> is_spline X l a i ->
  coef (primitive *m v) a i = if a then 0 else \sum_(0 <= j < i) coef v true j.
Proof.
move=> ? /placeP[r [_ Ea Ei]]; rewrite (coefE _ Ea Ei) mxE; under eq_bigr do rewrite mxE Ea.
case: a Ea => Ea; first by rewrite big1 // => s _; rewrite mul0r.
rewrite wrap_small in Ei; last lia.
rewrite exchange_big /=; apply: eq_bigr => s _; rewrite -mulr_sumr mulrC big_mkord /unit; congr (_ * _).
under eq_bigr => j _ do (rewrite wrap_small; last by have := ltn_ord j; lia).
have [lt|?] := ltnP s./2 i; last first.
  rewrite big1 => [|j _]; last have ? := ltn_ord j; by rewrite (_ : _ && _ = false) //; lia.
rewrite (bigD1 (Ordinal lt)) //= big1 ?addr0; first by congr (nat_of_bool _)%:R; lia.
by move=> j; rewrite -val_eqE /= eqz_nat => /negbTE->; rewrite andbF.
Qed.
Lemma primitive_entry r s : primitive r s != 0 -> [&& ~~ odd r, odd s & s < r]%N.
Proof. by rewrite mxE; case: (_ && _); rewrite ?eqxx. Qed.
Lemma primitive_even v : on even v -> primitive *m v = 0.
Proof. by apply: mul_even => r s /primitive_entry/and3P[]. Qed.
Lemma homotopy v : (periodic X -> (integral *m v) 0 0 = 0) ->
  D X l *m (primitive *m v) + primitive *m (D X l *m v) = v - coef v false 0 *: ones.
Proof.
move=> total; apply/colP => r; have := ltn_ord r; rewrite {2}/dim => ?; have Sr := ord_spline r.
rewrite mxE !coef_ord coefB coefZ coef_ones // coef_D // [coef _ (odd r) _]coef_primitive //; last lia.
case E: (odd r) in Sr *; last first.
  rewrite add0r mulr1 -(telescope_sumr (fun i : nat => coef v false i)) //; apply: eq_big_nat => i ?.
  by rewrite coef_D -?PoszD ?addn1 // /is_spline; lia.
rewrite mulr0 subr0 addr0 -PoszD addn1; case/D_ends: Sr => S0 S1.
suff -> : coef (primitive *m v) false r./2.+1 = \sum_(0 <= j < r./2.+1) coef v true j.
  by rewrite coef_primitive // ?big_nat_recr //= 1?addrC ?addKr //; lia.
have [?|?] := ltnP r./2.+1 n; first by rewrite coef_primitive // -addn1.
have per : periodic X by lia.
have En : r./2.+1 = n by lia.
move: (total per); rewrite integralE /edges per subn0 En => ->.
by rewrite (@coef_wrap _ _ n 0) ?coef_primitive ?big_nil /is_spline /wrap ?per ?modzz ?mod0z // -En.
Qed.
End Level.
