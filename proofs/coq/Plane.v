(* The plane: Assumptions 2 and 3 leave no pinch, so the hierarchy has the cohomology of level 0, which is known. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Derham Require Import Statement Algebra Blossom Level Insertion Locality Pinch Tensor Polar.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Plane.
Variables (R : realFieldType) (G : grid R) (Ω : nat -> R -> R -> bool).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
Hypothesis M : mesh G Ω.
Let nG : nested_grid G. Proof. by case: M. Qed.

Lemma tame_split l : (l < L)%N -> tame2 X Y (Ω l.+1) l l.
Proof.
case: M => _ [_ _ per] /[apply] A2; split=> z; split=> [? x|x x' E]; try by [apply: (per _ _ _).1 | apply: (per _ _ _).2].
  by apply/idP/idP => /A2[[i j] ? c]; apply/A2; exists (i, j); rewrite //= (same_support _ _ E) in c *.
by apply/idP/idP => /A2[[i j] ? c]; apply/A2; exists (i, j); rewrite //= (same_support _ _ E) in c *.
Qed.
Lemma tame_region l : (l <= L)%N -> tame2 X Y (Ω l) l l.
Proof.
case: l => [_|l lt]; last exact: (tame2_finer (nX nG lt) (nY nG lt) (tame_split lt)).
case: M => _ [top _ _] _; have E x y : Ω 0 x y by case/andP: (top x y).
by split=> z; split=> *; rewrite !E.
Qed.
Lemma nodeP l i j : (l < L)%N -> node G Ω l (i, j) <->
  [/\ vanishing X l i, vanishing Y l j & forall x y, in_support X l false i x -> in_support Y l false j y -> Ω l.+1 x y].
Proof.
move=> lt; have P := insideP false i false j (kX nG (ltnW lt)) (kY nG (ltnW lt)) (tame_split lt).
by split=> [/and3P[? ? /P]|[? ? /P ?]] //; apply/and3P.
Qed.
Lemma deep_split l x : (l < L)%N -> deep Y l (Ω l.+1 x).
Proof.
move=> lt po; case: M => _ _ /(_ l lt) A2 /A2[[i j] /(nodeP _ _ lt)[_ vj H] /andP[ix j0]] y y1.
exact/(H _ _ ix)/(pole_node (kY nG (ltnW lt)) po vj j0).
Qed.

Lemma plane_tower : tower (@refine R G) (@d R G) (@active_form R G Ω) (@level_form R G 0) L (fun l m => @lives R G (Ω m) l).
Proof.
case: (M) => _ [ends sub _] _; split=> [||z|w [_ H]|l w le|l lt|l w lt [? H]].
- exact: d_linear.
- by move=> l m; apply: lives_subspace.
- split=> [?|[]//]; split=> // r s _; apply: (@within_sub _ _ (fun _ _ => true)); last by rewrite within_const.
  by move=> x y; case/andP: (ends x y).
- apply: (on_none H) => r s /(@within_sub _ _ _ (fun _ _ => false)); rewrite within_const // => no.
  by apply/notF/no => x y; case/andP: (ends x y) => _ /negbTE->.
- split=> [|[? H]|H]; first exact: d_d.
    by split=> // r s /H/andP[].
  by split; [apply: (d_lives nG le (tame_region le)) | apply: lives_active].
- by split; [apply: refine_injective | apply: (polar_step nG lt (tame_split lt)) => x; apply: deep_split].
by split=> //; apply: (onW H) => r s; apply: within_sub; apply: sub.
Qed.

Hypothesis C : assumption_3 G Ω.
Lemma first_of_chain l a b : (l < L)%N -> node G Ω l a -> node G Ω l b -> meet X l a.1 b.1 -> meet Y l a.2 b.2 ->
  overlap X l a.1 b.1 \/ overlap Y l a.2 b.2 -> (0 < distance a b)%N ->
  exists u, [/\ node G Ω l u, distance a u = 1%N & (distance u b < distance a b)%N].
Proof.
move=> lt Na Nb mx my /(C lt Na Nb mx my)[[|u s] [+ <- <-]] //= => /andP[/eqP ? P] /andP[? _] _; exists u; split=> //.
rewrite ltnS; move: P; clear; elim: s u => [|v s IH] u /=; first by rewrite /distance !subrr.
by case/andP=> + /IH; rewrite /distance; move: (last v s) => w; lia.
Qed.
Lemma no_pinches l : (l < L)%N -> pinchless X Y l (Ω l.+1).
Proof.
move=> lt; have le := ltnW lt; have tU := tame_split lt; have tU' := tame_region lt; case: M => _ _ /(_ l lt) A2.
have [[[kx kx'] [ky ky']] [nx ny]] := (kX nG le, kX nG lt, (kY nG le, kY nG lt), (nX nG lt, nY nG lt)).
split=> s; apply: wide_by_nodes => // k Sk H.
  have [ne [c ov]] := some_support ky ky' ny (or_intror erefl) (ord_spline s).
  have [||||i Ui ?] := @no_plane_pinch _ X Y l (Ω l.+1) (fun i j => node G Ω l (i, j)) kx kx' nx ky _ _ _ k c _ _ Sk ne ov.
  - by move=> i j; apply: nodeP.
  - by move=> x y /A2[[i j] ? /andP[? ?]]; exists i, j.
  - move=> i j i' j' Na Nb mx my o ?; have [|[u v] ?] := first_of_chain lt Na Nb mx my (or_introl o); last by exists u, v.
    by rewrite /distance /=; lia.
  - by move=> x y /H/(heldP ky' _ (tU'.2 x)); apply.
  by exists i => // x ix; apply/(heldP ky' _ (tU'.2 x)) => y; apply: Ui.
have [ne [c ov]] := some_support kx kx' nx (or_introl erefl) (ord_spline s).
have [||||j Uj ?] := @no_plane_pinch _ Y X l (fun y x => Ω l.+1 x y) (fun j i => node G Ω l (i, j)) ky ky' ny kx _ _ _ k c _ _ Sk ne ov.
- by move=> j i; rewrite nodeP //; split=> -[? ? E]; split=> // ? ? ? ?; apply: E.
- by move=> y x /A2[[i j] ? /andP[? ?]]; exists j, i.
- move=> j i j' i' Na Nb my mx o ?; have [|[u v] [? ? ?]] := first_of_chain lt Na Nb mx my (or_intror o).
    by rewrite /distance /=; lia.
  by exists v, u; split; rewrite // addnC // [X in (_ < X)%N]addnC.
- by move=> y x /H/(heldP kx _ (tU.1 y)); apply.
by exists j => // y jy; apply/(heldP kx _ (tU.1 y)) => x; apply: Uj.
Qed.
Theorem plane_keeps : keeps_cohomology (@refine R G) (@d R G) (@active_form R G Ω) (@level_form R G 0) L.
Proof.
apply: (acyclic_steps plane_tower) => l lt.
by apply: (polar_acyclic nG lt (tame_split lt) _ (no_pinches lt)) => x; apply: deep_split.
Qed.
End Plane.

(* The part of a form of one degree. *)
Section Degrees.
Variables (R : realFieldType) (G : grid R).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation embed := (embed (@refine R G)).
Definition graded (P : pred nat) l (w : forms G l) := on (fun r s => P (odd r + odd s)%N) w.
Definition part k l (w : forms G l) : forms G l := only (fun r s => (odd r + odd s)%N == k) w.
Lemma graded_d P l (w : forms G l) : graded P w -> graded (fun k => (0 < k)%N && P k.-1) (d w).
Proof. by move/on_dd; apply=> ? ? ? /D_entry[-> /negbTE-> _]; rewrite ?addn0 ?addn1. Qed.
Lemma graded_refine P l (w : forms G l) : graded P w -> graded P (refine w).
Proof.
move=> H; apply: (@on_right _ _ _ (fun r s => P (odd r + odd s)%N)) => [|? ? ? /K_parity->//].
by apply: (on_left H) => ? ? ? /K_parity->.
Qed.
Lemma graded_affine c a b : graded (pred1 0%N) (affine G c a b).
Proof. by move=> r s; rewrite mxE; case: odd; case: odd; rewrite ?eqxx. Qed.
Lemma part_graded k j l (w : forms G l) : graded (pred1 j) w -> part k w = if j == k then w else 0.
Proof.
move=> H; case: eqP => [<-|ne]; apply: only_eq; rewrite ?subrr ?subr0 //; try exact: on0.
by apply: (onW H) => r s /eqP->; apply/eqP.
Qed.
Lemma part_d k l (w : forms G l) : part k (d w) = if k is j.+1 then d (part j w) else 0.
Proof.
case: k => [|j]; apply: only_eq; first exact: on0.
- by rewrite subr0; apply: (onW (@graded_d predT _ w _)) => // r s; rewrite lt0n andbT.
- by apply: (onW (@graded_d (pred1 j) _ _ (@on_only _ _ _ _ w))) => r s /=; lia.
by rewrite -(linB (@d_linear _ _ _)); apply: (onW (@graded_d (predC1 j) _ _ (@on_rest _ _ _ _ w))) => r s /=; lia.
Qed.
Lemma part_refine k l (w : forms G l) : part k (refine w) = refine (part k w).
Proof.
apply: only_eq; first exact: (@graded_refine (pred1 k) _ _ (@on_only _ _ _ _ w)).
by rewrite -(linB (@refine_linear _ _ _)); apply: (@graded_refine (predC1 k) _ _ (@on_rest _ _ _ _ w)).
Qed.
Lemma part_embed k l z : part k (embed l z) = embed l (part k z).
Proof. by elim: l => //= l <-; apply: part_refine. Qed.
Lemma part_linear k l : linear (@part k l). Proof. by move=> a u v; rewrite /part only_linear. Qed.
Lemma part_level k l (w : forms G l) : level_form w -> level_form (part k w).
Proof.
case/level_formE => fr [g [c [a [b [a' [b' Eg]]]]] F]; apply/level_formE; split; first exact: only_on.
exists (part k g); last by rewrite -part_embed -(linB (@part_linear _ _)); apply: only_on.
rewrite Eg (linD (@part_linear _ _)) part_d (part_graded _ (@graded_affine _ _ _)); apply: (subD (jet_subspace G)).
  by case: ifP => _; [apply: jet_affine | apply: (sub0 (jet_subspace G))].
case: k => [|k]; first exact: (sub0 (jet_subspace G)).
rewrite (part_graded _ (@graded_affine _ _ _)); case: ifP => _; first by exists 0, 0, 0, a', b'; rewrite affine0 add0r.
by rewrite (lin0 (@d_linear _ _ _)); apply: (sub0 (jet_subspace G)).
Qed.
Lemma part_hierarchical Ω k l (w : forms G l) :
  hierarchical (@refine R G) (@active_form R G Ω) w -> hierarchical (@refine R G) (@active_form R G Ω) (part k w).
Proof.
have act m (v : forms G m) : active_form Ω v -> active_form Ω (part k v).
  by case=> /(part_level k) ? H; split=> //; apply: (@only_on _ _ _ _ (active G Ω m)).
elim: l w => [|l IH] w; first exact: act.
by case=> u [v [/IH ? /act ? ->]]; exists (part k u), (part k v); rewrite (linD (@part_linear _ _)) part_refine.
Qed.
End Degrees.

(* Level 0: sum the coefficients outwards from ring 0, and on the square along that ring too. *)
Section Coarsest.
Variables (R : realFieldType) (G : grid R).
Local Notation X := (theta G). Local Notation Y := (rho G).
Hypotheses (nG : nested_grid G) (nat_ends : natural G).
Let kx := kX nG (leq0n _). Let ky := kY nG (leq0n _).
Let first (Z : direction R) := basis Z 0 false 0.
Let outwards (w : forms G 0) : forms G 0 := sign X 0 *m w *m (primitive Y 0)^T.

Let first_coef Z (v : 'cV_(dim Z 0)) : (first Z)^T *m v = (coef v false 0)%:M.
Proof. by rewrite [LHS]mx11_scalar mxE; congr (_%:M); apply: eq_bigr => s _; rewrite !mxE mulrC. Qed.
Let open_homotopy Z : knot_vector Z 0 -> ~~ periodic Z ->
  D Z 0 *m primitive Z 0 + primitive Z 0 *m D Z 0 = 1%:M - ones Z 0 *m (first Z)^T.
Proof.
move=> kv /negP op; apply: eq_columns => v.
by rewrite mulmxDl mulmxBl mul1mx -!mulmxA homotopy // first_coef mul_mx_scalar.
Qed.
Let from_ring0 (w : forms G 0) : ~~ periodic Y -> d w = 0 -> w = w *m first Y *m (ones Y 0)^T + d (outwards w).
Proof.
move=> op closed; suff -> : d (outwards w) = w *m (D Y 0 *m primitive Y 0 + primitive Y 0 *m D Y 0)^T.
  by rewrite open_homotopy // linearB /= trmx1 trmx_mul trmxK mulmxBr mulmx1 mulmxA addrC subrK.
move/(congr1 (mulmx (sign X 0)))/eqP: closed; rewrite mulmx0 mulmxDr addrC addr_eq0 -(mulmxA _ w) signK => /eqP E.
rewrite linearD /= !trmx_mul mulmxDr !mulmxA E /d /outwards addrC; congr (_ + _).
  by rewrite -!mulmxA signK.
by rewrite !mulmxA D_sign !mulNmx.
Qed.
Let first_entry Z r j : first Z r j != 0 -> ~~ periodic Z -> r = 0%N :> nat.
Proof. by rewrite mxE /unit /wrap => + /negbTE E; rewrite E; case H: (_ && _); rewrite ?eqxx //; move: (r : nat) H; lia. Qed.
Let all_free l (w : forms G l) : free w.
Proof. by move=> r s _; rewrite /essential; case/norP: nat_ends => /negbTE-> /norP[/negbTE-> /norP[/negbTE-> /negbTE->]]. Qed.

Definition coarse_exact := forall z : forms G 0, level_form z -> d z = 0 -> exists c, exists2 v : forms G 0, level_form v & z = affine G c 0 0 + d v.
Lemma affine_level c a b : level_form (affine G c a b).
Proof. by apply/level_formE; split=> //; exists (affine G c a b); [apply: jet_affine | rewrite /= subrr; apply: on0]. Qed.

Lemma square_coarse : square G -> coarse_exact.
Proof.
case/and4P=> _ oX oY /negbTE po z _ closed; pose c := z *m first Y.
have Dc : D X 0 *m c = 0.
  have : (D Y 0)^T *m first Y = 0.
    apply/colP => s; rewrite !mxE big1 // => r _; rewrite [_^T _ _]mxE.
    have [->|/D_entry[+ _ _]] := eqVneq (D Y 0 r s) 0; first by rewrite mul0r.
    by have [->|/first_entry->//] := eqVneq (first Y r 0) 0; rewrite mulr0.
  by move/(congr1 (mulmx^~ (first Y))): closed; rewrite mul0mx mulmxDl -!mulmxA => + E; rewrite E !mulmx0 addr0.
exists (coef c false 0), (primitive X 0 *m c *m (ones Y 0)^T + outwards z).
  by apply: flat_level => // r s; rewrite /at_pole po.
rewrite (linD (@d_linear _ _ _)) addrA {1}(from_ring0 oY closed) -/c; congr (_ + _).
rewrite constantE /d -!(mulmxA (sign _ _)) -(mulmxA _ _ (D Y 0)^T) -trmx_mul D_ones // trmx0 !mulmx0 addr0.
rewrite scalemxAl (mulmxA (D _ _)) -mulmxDl; congr (_ *m _).
by have := @homotopy _ _ _ kx c; rewrite Dc mulmx0 addr0 => -> => [|/(negP oX)//]; rewrite addrC subrK.
Qed.
Lemma disk_coarse : pole Y -> coarse_exact.
Proof.
move=> po z /level_formE[_ [_ [c [a [b [a' [b' ->]]]]] /=]] F closed.
have oY : ~~ periodic Y by have := sizes ky; lia.
pose f := z - (affine G c 0 0 + d (affine G 0 a' b')); pose A := affine G 0 a b.
have {}F : flat (f - A) by rewrite -addrA -opprD addrAC -affine_split.
have df : d f = 0 by rewrite (linB (@d_linear _ _ _)) (linD (@d_linear _ _ _)) d_constant // d_d // closed addr0 subr0.
have ring0 : f *m first Y = 0.
  apply/colP => r; rewrite [RHS]mxE mxE big1 // => s _; have [->|/first_entry/(_ oY) s0] := eqVneq (first Y s 0) 0.
    by rewrite mulr0.
  have /(on_out (r := r) F) : ~ ~~ at_pole Y s by rewrite s0 /at_pole po.
  rewrite mxE [(- A) _ _]mxE [A _ _]mxE s0 /=; case: nG => _ _ /(_ po)[_ E] _.
  by rewrite !E !mulr0 !addr0 if_same subr0 => ->; rewrite mul0r.
exists c, (affine G 0 a' b' + outwards f); last first.
  by rewrite (linD (@d_linear _ _ _)) addrA -[d (outwards f)]add0r -(mul0mx _ (ones Y 0)^T) -ring0 -from_ring0 // addrC subrK.
apply: (subD (level_subspace G 0) (affine_level _ _ _)); apply: flat_level => //.
apply: (@on_right _ _ _ (fun _ s => odd s -> ~~ at_pole Y s)) => [|s' s _ /primitive_entry/and3P[_ o ?] /(_ o)].
  apply: on_sign; rewrite -(subrK A f); apply: onD; first exact: (onW F).
  by apply: (onW (@graded_affine _ G 0 a b)) => r s /=; case: (odd s); rewrite ?addn1.
by rewrite /at_pole; lia.
Qed.
End Coarsest.

Section Exact.
Variables (R : realFieldType) (G : grid R) (Ω : nat -> R -> R -> bool).
Local Notation L := (depth G). Local Notation embed := (embed (@refine R G)).
Local Notation hierarchical := (hierarchical (@refine R G) (@active_form R G Ω)).
Theorem plane_exact : mesh G Ω -> assumption_3 G Ω -> natural G -> coarse_exact G -> exact G Ω.
Proof.
move=> M C nat_ends coarse; have T := plane_tower M; have nG : nested_grid G by case: M.
have [complex holds relative] := plane_keeps M C; have ld l := @d_linear R G l.
have le := leqnn L; have lin := @embedP R G L.
have gradedE k (w : forms G L) : (forall r s, w r s != 0 -> (odd r + odd s)%N = k) <-> graded (pred1 k) w.
  by split=> H r s /H/eqP.
have solve k (w : forms G L) : k_form Ω k w -> d w = 0 -> exists c, exists2 v : forms G L, hierarchical v &
    w = embed L (if 0%N == k then affine G c 0 0 else 0) + if k is j.+1 then d (part j v) else 0.
  case=> Hw /gradedE gw dw; have [|u [v [Lu Hv E]]] := relative w 0 Hw; first by rewrite (lin0 lin).
  have [|c [v0 /holds[Hv0 dv0] Eu]] := coarse u Lu.
    by apply: (embed_injective T le); rewrite (lin0 lin) -[RHS]dw E (linD (ld _)) d_d // addr0 d_embed.
  exists c, (embed L v0 + v); first by apply/(uptoE T)/(subD (upto_subspace T le)); apply/(uptoE T).
  rewrite -part_d -(part_graded _ (@graded_affine _ G c 0 0)) -part_embed -(linD (@part_linear _ _ _ _)).
  by rewrite (linD (ld _)) dv0 addrA -(linD lin) -Eu -E (part_graded _ gw) eqxx.
have primitive k (w : forms G L) : k_form Ω k.+1 w -> d w = 0 -> exists2 v : forms G L, k_form Ω k v & d v = w.
  move=> /solve/[apply] -[c [v Hv ->]]; exists (part k v); last by rewrite (lin0 lin) add0r.
  by split; [apply: part_hierarchical | apply/gradedE/on_only].
split=> [w||w Hw]; [split=> [[/solve/[apply] -[c [v _ ->]]]|[c ->]] | exact: primitive | apply: primitive => //].
- by exists c; rewrite addr0.
- have [H ->] := holds _ (affine_level nat_ends c 0 0); rewrite d_constant // (lin0 lin); split=> //; split=> //.
  by apply/gradedE; elim: L => [|l]; [apply: graded_affine | apply: graded_refine].
by case: Hw => _ /gradedE/graded_d/on_none; apply=> r s; case: odd; case: odd.
Qed.
End Exact.
