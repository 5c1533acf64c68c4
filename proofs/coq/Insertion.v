(* What the argument uses of knot insertion in one direction: K commutes with D, keeps constants, integrals and the
   conditions at the ends, and neither widens nor narrows a support, which is local linear independence. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Blossom Level.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Lemma search (P : pred int) lo hi : (exists2 i, lo <= i <= hi & P i) \/ forall i, lo <= i <= hi -> ~~ P i.
Proof.
case: (@hasP _ (fun k : nat => (lo + k%:Z <= hi) && P (lo + k%:Z)) (iota 0 `|hi - lo|.+1)) => [[k _ /andP[? ?]]|no].
  by left; exists (lo + k%:Z) => //; lia.
right=> i ?; apply/negP => Pi; apply: no; exists `|i - lo|%N; first by rewrite mem_iota; lia.
by rewrite (_ : lo + _ = i) ?Pi; lia.
Qed.

Lemma divz_step (e : int) (n : nat) : (0 < n)%N -> (e %/ n)%Z - ((e - 1) %/ n)%Z = ((e %% n)%Z == 0)%:Z.
Proof.
move=> ?; have div q r : 0 <= r < n%:Z -> ((q * n%:Z + r) %/ n)%Z = q.
  by move=> ?; rewrite divzMDl ?divz_small; lia.
have := @modz_ge0 e n; have := @ltz_pmod e n; move: (e %/ n)%Z (e %% n)%Z (divz_eq e n) => q r -> ? ?.
have [->|?] := eqVneq r 0; last by rewrite -addrA div; lia.
by rewrite (_ : _ + 0 - 1 = (q - 1) * n%:Z + (n%:Z - 1)) ?div; lia.
Qed.

Section Insertion.
Variables (R : realFieldType) (X : direction R) (l : nat).
Local Notation p := (degree X). Local Notation T := (period X). Local Notation l' := l.+1.
Local Notation n := (number X l). Local Notation t := (knot X l).
Local Notation n' := (number X l'). Local Notation t' := (knot X l').
Local Notation KK := (K X l).
Hypotheses (kv : knot_vector X l) (kv' : knot_vector X l') (nest : nested X l).
Implicit Types (a : bool) (i k m : int) (v : 'cV[R]_(dim X l)).
Let up' := up kv'. Let up := up kv.

Definition overlaps m a k := [/\ is_cell t m, starts X l' a k < t (m + 1) & t m < stops X l' k].

Lemma overlapsI m a k x : t m <= x < t (m + 1) -> in_support X l' a k x -> overlaps m a k.
Proof.
by move=> /[dup]/cellW c /andP[mx xm] /andP[kx xk]; split; [|apply: le_lt_trans xm|apply: le_lt_trans xk].
Qed.
Lemma coarse_cell a k x : in_support X l' a k x -> exists m, t m <= x < t (m + 1).
Proof.
case: nest => f f_up fE /andP[kx xk]; have around := knot_around up' f_up fE.
have [i [_ /andP[lo _]]] := around (k + a%:Z); have [_ [j /andP[_ hi]]] := around (k + p%:Z + 1).
by have [|m _ ?] := @cell_between _ t up i j x; [rewrite (le_trans lo) // (lt_le_trans xk) | exists m].
Qed.
Lemma any_overlap a k c m m' : overlaps m a k -> overlaps m' a k ->
  blossom t m t' (k + a%:Z) (p - a) c = blossom t m' t' (k + a%:Z) (p - a) c.
Proof.
have E : k + a%:Z + (p - a)%N%:Z = k + p%:Z by have := sizes kv; lia.
case: nest => f f_up fE [c1 lo1 hi1] [c2 lo2 hi2].
by apply: (any_cell up up' f_up fE c c1 c2 lo1 lo2); rewrite E.
Qed.
Lemma first_overlap a k : is_spline X l' a k -> 0 <= k -> k + a%:Z <= n'%:Z ->
  overlaps (cell_at X l (starts X l' a k)) a k.
Proof.
move=> /[dup] Sk /(in_support_start kv') in0 ? ?; apply: (overlapsI (cell_atP kv _) in0).
case: (kv) (kv') => _ _ [_ En _] _ _ [_ _ [E0 En' _] _ _]; rewrite -{1}E0 up' /=; last lia.
have [per|op] := boolP (periodic X); last first.
  rewrite (knot_high kv) -1?(@knot_high _ _ _ kv' (k + p%:Z + 1 + n'%:Z)) //; try lia.
  by apply: lt_le_trans (support_nonempty kv' Sk) (up' _); lia.
apply: le_lt_trans (@support_nonempty _ _ _ kv false n _); last by rewrite /is_spline per.
by rewrite /starts addr0 En -En' up'.
Qed.

(* The two-scale relation on the unrolled line. *)
Lemma coef_K v a k m : is_spline X l' a k -> overlaps m a k ->
  coef (KK *m v) a k = width X l' a k * polar_form X l a (coef v a) m t' (k + a%:Z).
Proof.
move=> Sk ov; have [r [_ Ea Ei]] := placeP kv' Sk; rewrite (coefE _ Ea Ei) mxE.
have := @first_overlap _ _ (ord_spline r); under eq_bigr do rewrite mxE /two_scale /polar_form -mulrA [blossom _ _ _ _ _ _ * _]mulrC.
rewrite -mulr_sumr -blossom_sum; have := ltn_ord r; rewrite {2}/dim => ? /(_ isT) ov0.
have {}/ov0 : r./2%:Z + (odd r)%:Z <= n'%:Z by lia.
rewrite Ea Ei; move: (cell_at _ _ _) => m0 ov0.
rewrite (@eq_blossom _ _ _ _ _ _ _ (fun i => coef v a (i - a%:Z) / width X l a (i - a%:Z))); last first.
  by move=> i _; rewrite mulr_suml; apply: eq_bigr => s _; rewrite mulrA.
have [per|/negbTE op] := boolP (periodic X); last by move: ov0; rewrite /wrap op => /(any_overlap _ ov)<-.
move: (wrap _ _ k) (_ %/ _)%Z (turn l' k per) ov0 ov => k0 q -> ov0 ov.
have Ew j i : knot_vector X j -> width X j a (i + q * (number X j)%:Z) = width X j a i.
  move=> kj; rewrite /width /stops /starts ![_ + q * _ + _]addrAC !knot_turn //.
  by rewrite opprD addrACA subrr addr0.
rewrite Ew // /polar_form (@any_overlap _ _ _ m (m0 + q * n%:Z)) //; last first.
  by move: ov0; rewrite /overlaps /is_cell /starts /stops ![_ + q * _ + _]addrAC !knot_turn // !ltr_add2r.
rewrite addrAC (@blossom_shift _ _ _ _ _ _ _ _ _ (T *~ q)) => [|i|i]; try exact: knot_turn.
by congr (_ * _); apply: eq_blossom => i _; rewrite addrAC Ew // (coef_wrap _ _ (wrap_turn _ _ _ per)).
Qed.
Lemma coef_KB v k m : is_spline X l' false k -> overlaps m false k ->
  coef (KK *m v) false k = blossom t m t' k p (coef v false).
Proof.
move=> Sk /(coef_K v Sk)->; rewrite mul1r /polar_form subn0 addr0.
by apply: eq_blossom => i _; rewrite divr1 subr0.
Qed.
Lemma coef_KD v c k m : is_spline X l' true k -> overlaps m true k ->
  (forall i, is_spline X l true i -> coef v true i = c (i + 1) - c i) ->
  coef (KK *m v) true k = blossom t m t' (k + 1) p c - blossom t m t' k p c.
Proof.
move=> Sk ov E; rewrite (coef_K v Sk ov); case: ov => cm _ _; have Ep : p = (p - true).+1 by have := sizes kv; lia.
rewrite [in RHS]Ep blossom_difference // -Ep; congr (_ * _); apply: eq_blossom => i ?.
rewrite E /width /stops /starts ?addrNK; last by apply: (cell_spline kv cm); lia.
by rewrite [_ + p%:Z]addrAC addrNK.
Qed.
Lemma some_overlap a k : is_spline X l' a k -> exists m, overlaps m a k.
Proof. by move=> /(in_support_start kv') /[dup] /coarse_cell[m /overlapsI H] /H; exists m. Qed.
Lemma overlaps_ends m k : overlaps m true k -> overlaps m false k /\ overlaps m false (k + 1).
Proof.
by case=> c lo hi; split; split; rewrite // ?(le_lt_trans (up' _) lo) ?(lt_le_trans hi (up' _)) //; lia.
Qed.

Lemma K_parity r s : KK r s != 0 -> odd r = odd s.
Proof.
apply: contraNeq; rewrite eq_sym => /negbTE E.
by rewrite mxE /two_scale /polar_form blossom0 ?mulr0 // => i _; rewrite /unit E mul0r.
Qed.
Lemma K_even e (w : 'M_(dim X l, e)) : on even w -> on even (KK *m w).
Proof. by move/on_left; apply=> r' r s /K_parity; rewrite /even => ->. Qed.
Lemma DK : D X l' *m KK = KK *m D X l.
Proof.
apply: eq_columns => v; rewrite -!mulmxA; apply: eq_coef => a k Sk; have [m ov] := some_overlap Sk.
rewrite coef_D //; case: a Sk ov => Sk ov.
  case: (D_ends Sk) (overlaps_ends ov) => ? ? [? ?].
  by rewrite !(@coef_KB _ _ m) // (@coef_KD _ (coef v false) _ m) // => i /coef_D->.
by rewrite (coef_KB _ Sk ov) blossom0 // => i ?; case: ov => c _ _; rewrite coef_D // (cell_spline kv c) //; lia.
Qed.
Lemma K_ones : KK *m ones X l = ones X l'.
Proof.
apply: eq_coef => a k Sk; have [m ov] := some_overlap Sk; rewrite coef_ones //; case: a Sk ov => Sk ov.
  by rewrite (@coef_KD _ (fun _ => 0) _ m) ?blossom0 ?subrr // => i /coef_ones->.
rewrite (coef_KB _ Sk ov); case: ov => c _ _; rewrite -[RHS](blossom_const up c t' k p).
by apply: eq_blossom => i ?; rewrite coef_ones // (cell_spline kv c) //; lia.
Qed.

(* On a coarse and a fine cell that share a point, the fine coefficients give the same polynomial. *)
Theorem same_spline v a m m' z x k : t m <= z < t (m + 1) -> t' m' <= z < t' (m' + 1) ->
  polar_form X l' a (coef (KK *m v) a) m' x k = polar_form X l a (coef v a) m x k.
Proof.
move=> mz m'z; have ? := sizes kv; rewrite /polar_form -(@blossom_refine _ _ _ up (cellW mz) _ _ _ _ _ _ (gap up' (cellW m'z))).
apply: eq_blossom => j ?; have jz : in_support X l' a (j - a%:Z) z by rewrite /in_support (in_span up' _ _ m'z); lia.
have Sj := in_supportW kv' jz.
by rewrite (coef_K v Sj (overlapsI mz jz)) mulrC mulKf ?width_neq0 // addrNK.
Qed.

Lemma K_support v a k x : coef (KK *m v) a k != 0 -> in_support X l' a k x ->
  exists2 i, coef v a i != 0 & in_support X l a i x.
Proof.
move=> + kx; have [m mx] := coarse_cell kx; rewrite (coef_K v (in_supportW kv' kx) (overlapsI mx kx)).
have [[i ? nz] _|no] := search (fun i => coef v a i != 0) (m - p%:Z) (m - a%:Z).
  by exists i; rewrite // /in_support (in_span up _ _ mx); lia.
have ? := sizes kv; rewrite /polar_form blossom0 ?mulr0 ?eqxx // => i ?.
by rewrite (eqP (negbNE (no _ _))) ?mul0r //; lia.
Qed.
Lemma local_independence v a i x : coef v a i != 0 -> in_support X l a i x ->
  exists2 k, coef (KK *m v) a k != 0 & in_support X l' a k x.
Proof.
move=> nz ix; have ? := sizes kv; have [m ? mx] := cell_between up ix.
have [m' m'x] : exists m', t' m' <= x < t' (m' + 1).
  by case: nest ix => f _ fE; rewrite /in_support /starts /stops -!fE => /(cell_between up')[m' _ ?]; exists m'.
have [[k ? ?]|no] := search (fun k => coef (KK *m v) a k != 0) (m' - p%:Z) (m' - a%:Z).
  by exists k; last (rewrite /in_support (in_span up' _ _ m'x); lia).
have := same_spline v a t (i + a%:Z) mx m'x; rewrite /polar_form blossom0 => [|k ?]; last first.
  by rewrite (eqP (negbNE (no _ _))) ?mul0r //; lia.
rewrite (@blossom_dual _ _ _ up (cellW mx) _ _ _ _ (i + a%:Z)) ?addrK //; last lia.
by move/esym/eqP; rewrite mulf_eq0 invr_eq0 (negbTE nz) (negbTE (width_neq0 kv (in_supportW kv ix))).
Qed.
Lemma K_lives U v : repeats X U -> on (fun s _ => fits X l' U s) (KK *m v) <-> on (fun s _ => fits X l U s) v.
Proof.
move=> rep; rewrite !lives_coef //; split=> H a i nz x.
  by case/(local_independence nz) => k /H; apply.
by case/(K_support nz) => k /H; apply.
Qed.
Lemma K_injective e : injective (@mulmx R _ _ e KK).
Proof.
move=> w w' /eqP; rewrite -subr_eq0 -mulmxBr => /eqP E; apply/eqP; rewrite -subr_eq0; apply/eqP/matrixP => r s.
have H : on (fun s _ => fits X l (fun _ => False) s) (col s (w - w')).
  by apply/K_lives => //; rewrite colE mulmxA E mul0mx; apply: on0.
by have := @on_out _ _ _ _ _ r 0 H (fun F => F _ (in_support_start kv (ord_spline r))); rewrite !mxE.
Qed.

Section Open.
Hypothesis op : ~~ periodic X.
Lemma overlaps_first a : overlaps p a 0.
Proof.
have pos j : knot_vector X j -> 0 < knot X j (0 + p%:Z + 1).
  move=> kj; have ? := sizes kj; rewrite -{1}(@knot_low _ _ _ kj (0 + true%:Z)) //; last lia.
  by apply: support_nonempty; rewrite // /is_spline; lia.
have ? := sizes kv; rewrite /overlaps /is_cell /starts /stops (@knot_low _ _ _ kv p) // (@knot_low _ _ _ kv' (0 + _)) //; last lia.
by split; apply: pos.
Qed.
Lemma overlaps_last : overlaps (n%:Z - 1) false (n'%:Z - 1).
Proof.
have lt j : knot_vector X j -> knot X j ((number X j)%:Z - 1) < T.
  move=> kj; have ? := sizes kj; have := @support_nonempty _ _ _ kj false ((number X j)%:Z - 1).
  by rewrite /starts /stops addr0 (@knot_high _ _ _ kj (_ + _ + 1)) // /is_spline; [apply|]; lia.
rewrite /overlaps /is_cell /starts /stops addr0 (@knot_high _ _ _ kv (_ + 1)) ?(@knot_high _ _ _ kv' (_ + _ + 1)) ?lt //; lia.
Qed.
Lemma blossom_start a c : blossom t p t' (0 + a%:Z) (p - a) c = c a.
Proof.
have ? := sizes kv; case: (overlaps_first a) => cm _ _.
by apply: blossom_dual => // [|r ?]; rewrite ?knot_low //; lia.
Qed.
Lemma blossom_end c : blossom t (n%:Z - 1) t' (n'%:Z - 1) p c = c (n%:Z - 1).
Proof. by case: overlaps_last => cm _ _; apply: blossom_dual => // [|r ?]; rewrite ?knot_high //; lia. Qed.
Lemma K_first v a : coef (KK *m v) a 0 = 0 <-> coef v a 0 = 0.
Proof.
have S j : knot_vector X j -> is_spline X j a 0 by move/sizes; rewrite /is_spline; lia.
rewrite (coef_K v (S _ kv') (overlaps_first a)) /polar_form blossom_start subrr.
split=> [/eqP|->]; last by rewrite mul0r mulr0.
by rewrite !mulf_eq0 invr_eq0 !(negbTE (width_neq0 _ (S _ _))) // orbF => /eqP.
Qed.
Lemma K_last v : coef (KK *m v) false (n'%:Z - 1) = coef v false (n%:Z - 1).
Proof. by rewrite (coef_KB v _ overlaps_last) ?blossom_end // /is_spline; have := sizes kv'; lia. Qed.
End Open.

Lemma K_essential v : on (fun s _ => ~~ essential X l' s) (KK *m v) <-> on (fun s _ => ~~ essential X l s) v.
Proof.
have ? := sizes kv; rewrite !essential_coef //; have [per|op] := boolP (periodic X); last by rewrite K_first ?K_last.
by split=> _; split=> ?; exfalso; lia.
Qed.
Lemma K_pole v : on (fun s _ => ~~ at_pole X s) (KK *m v) <-> on (fun s _ => ~~ at_pole X s) v.
Proof.
have [po|/negbTE E] := boolP (pole X); last by rewrite /at_pole E.
have op : ~~ periodic X by have := sizes kv; lia.
by rewrite !pole_coef // mulmxA DK -mulmxA; split=> -[]; [rewrite !K_first | split; rewrite K_first].
Qed.
Lemma K_entry (P P' : nat -> Prop) r s :
  (forall v, on (fun s _ => P s) v -> on (fun s _ => P' s) (KK *m v)) -> KK r s != 0 -> P s -> P' r.
Proof.
move=> H nz Ps; apply: (H (delta_mx s 0) _ r 0); last by rewrite -colE mxE.
by move=> s' j; rewrite mxE; case: (s' =P s) => [->|]; rewrite ?eqxx.
Qed.
Lemma K_fits U r s : repeats X U -> KK r s != 0 -> fits X l U s -> fits X l' U r.
Proof. by move=> rep; apply: K_entry => v /(K_lives v rep). Qed.
Lemma K_free r s : KK r s != 0 -> ~~ essential X l s -> ~~ essential X l' r.
Proof. by apply: (@K_entry (fun s => ~~ essential X l s) (fun s => ~~ essential X l' s)) => v /K_essential. Qed.
Lemma K_flat r s : KK r s != 0 -> ~~ at_pole X s -> ~~ at_pole X r.
Proof. by apply: (@K_entry (fun s => ~~ at_pole X s) (fun s => ~~ at_pole X s)) => v /K_pole. Qed.
Lemma K_regular r s : KK r s != 0 -> regular X l s -> regular X l' r.
Proof. by move=> nz /andP[/(K_free nz) ? /(K_flat nz) ?]; apply/andP. Qed.

Lemma K_integral : integral X l' *m KK = integral X l.
Proof.
have [? ?] := (sizes kv, sizes kv'); apply/rowP => s.
have -> : (integral X l' *m KK) 0 s = (integral X l' *m (KK *m delta_mx s 0)) 0 (0 : 'I_1) by rewrite mulmxA -colE [RHS]mxE.
rewrite [RHS]mxE; case Es: (odd s); last first.
  rewrite integral_even ?mxE //; apply: K_even => r j; rewrite mxE /even.
  by case: (r =P s) => [->|]; rewrite ?Es ?eqxx.
(* A primitive of D_i is a step, or round a circle a staircase. *)
have := ltn_ord s; rewrite {2}/dim basis_ord Es => ?; set i : int := Posz s./2.
pose c (j : int) : R := (if periodic X then ((j - i - 1) %/ n)%Z else Posz (i < j)%R)%:~R.
have Ec j : is_spline X l true j -> coef (basis X l true i) true j = c (j + 1) - c j.
  move=> Sj; rewrite coef_basis //= /c -mulrzBr /wrap pmulrn; congr (_%:~R); case: ifP => _; last lia.
  by rewrite [j + 1 - i]addrAC addrK divz_step 1?eq_sym ?eqz_mod_dvd; [congr (Posz (nat_of_bool _)); apply/dvdz_mod0P/eqP|lia].
pose m k := cell_at X l (starts X l' false k).
have ov k : 0 <= k <= (edges X l')%:Z -> overlaps (m k) false k.
  by rewrite /edges => ?; apply: first_overlap; rewrite /is_spline; lia.
have any k m1 m2 : overlaps m1 false k -> overlaps m2 false k -> blossom t m1 t' k p c = blossom t m2 t' k p c.
  by move=> o1 /(any_overlap c o1); rewrite addr0 subn0.
rewrite (integral_primitive (c := fun k => blossom t (m k) t' k p c)) => [|k lt]; last first.
  have Sk : is_spline X l' true k by move: lt; rewrite /is_spline /edges; lia.
  have [m0 /[dup] /overlaps_ends[? ?] ov0] := some_overlap Sk.
  by rewrite (coef_KD Sk ov0 Ec) !(any _ (m _) m0) //; apply: ov; lia.
have ov0 := ov 0 isT; have /ov : 0 <= (edges X l')%:Z <= (edges X l')%:Z by rewrite lexx.
have [per|op] := boolP (periodic X); last first.
  rewrite (_ : (edges X l')%:Z = n'%:Z - 1) => [ov1|]; last by rewrite /edges; lia.
  rewrite (any _ _ _ ov1 (overlaps_last op)) (any _ _ _ ov0 (overlaps_first op false)) blossom_end //.
  have := blossom_start op false c; rewrite subn0 => ->.
  by rewrite /c (negbTE op) -mulrzBr pmulrn /i; congr (_%:~R); lia.
rewrite (_ : (edges X l')%:Z = 0 + 1 * n'%:Z) => [ov1|]; last by rewrite /edges; lia.
rewrite (any _ _ (m 0 + 1 * n%:Z) ov1); last first.
  by move: ov0; rewrite /overlaps /is_cell /starts /stops ![_ + 1 * _ + _]addrAC !knot_turn // !ltr_add2r.
rewrite (@blossom_shift _ _ _ _ _ _ _ _ _ (T *~ 1)) => [|j|j]; try exact: knot_turn.
rewrite (@eq_blossom _ _ _ _ _ _ _ (fun j => 1 * 1 + 1 * c j)) => [|j _].
  by case: ov0 => cm _ _; rewrite blossom_linear blossom_const // !mul1r addrK.
by rewrite /c per (_ : j + _ - i - 1 = 1 * n%:Z + (j - i - 1)) ?divzMDl ?mulrzDl ?mul1r //; lia.
Qed.
End Insertion.
