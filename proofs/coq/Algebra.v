(* The homological algebra, with no splines in it: steps that add no cohomology, slice by slice and level by level. *)
From mathcomp Require Import all_ssreflect all_algebra.
From Derham Require Import Statement.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import GRing.Theory.
Local Open Scope ring_scope.

Section Linear.
Variables (R : realFieldType) (V W : lmodType R).
Definition subspace (A : V -> Prop) := A 0 /\ forall a u v, A u -> A v -> A (a *: u + v).
Section Subspace.
Variables (A : V -> Prop) (sA : subspace A).
Lemma sub0 : A 0. Proof. by case: sA. Qed.
Lemma subD u v : A u -> A v -> A (u + v). Proof. by rewrite -{2}[u]scale1r; apply: sA.2. Qed.
Lemma subZ a u : A u -> A (a *: u). Proof. by move=> Au; rewrite -[_ *: _]addr0; apply: sA.2 Au sub0. Qed.
Lemma subN u : A u -> A (- u). Proof. by rewrite -scaleN1r; apply: subZ. Qed.
Lemma subB u v : A u -> A v -> A (u - v). Proof. by move=> Au /subN; apply: subD. Qed.
Lemma sub_sum (I : finType) (c : I -> R) v : (forall i, c i != 0 -> A (v i)) -> A (\sum_i c i *: v i).
Proof.
move=> H; apply: (big_ind A sub0 subD) => i _.
by case: (eqVneq (c i) 0) => [->|/H/subZ//]; rewrite scale0r; apply: sub0.
Qed.
End Subspace.
Lemma subspaceI A B : subspace A -> subspace B -> subspace (fun v => A v /\ B v).
Proof. by move=> [A0 AD] [B0 BD]; split=> // a u v [? ?] [? ?]; split; [apply: AD | apply: BD]. Qed.

Variables (f : V -> W) (lin : linear f).
Lemma lin0 : f 0 = 0. Proof. exact: (linear0 (Linear lin)). Qed.
Lemma linD u v : f (u + v) = f u + f v. Proof. exact: (linearD (Linear lin)). Qed.
Lemma linB u v : f (u - v) = f u - f v. Proof. exact: (linearB (Linear lin)). Qed.
Lemma linZ a u : f (a *: u) = a *: f u. Proof. by rewrite -[a *: u]addr0 lin lin0 addr0. Qed.
Lemma lin_sum (I : finType) (c : I -> R) v : f (\sum_i c i *: v i) = \sum_i c i *: f (v i).
Proof. by rewrite (big_morph f linD lin0); apply: eq_bigr => i _; apply: linZ. Qed.
End Linear.

(* A step takes the coarse forms A into the fine forms A'. It is acyclic if the quotient has no cohomology. *)
Section Step.
Variables (R : realFieldType) (V V' : lmodType R) (k : V -> V') (d : V -> V) (d' : V' -> V').
Variables (A : V -> Prop) (A' : V' -> Prop).
Definition acyclic := forall w z, A' w -> d' w = k z -> exists u v, [/\ A u, A' v & w = k u + d' v].
Record step : Prop := Step {
  step_k : linear k; step_d : linear d'; step_A : subspace A; step_A' : subspace A';
  step_kA : forall u, A u -> A' (k u); step_dA : forall v, A' v -> A' (d' v);
  step_dk : forall u, d' (k u) = k (d u); step_dd : forall v, d' (d' v) = 0 }.
Hypothesis S : step.

(* It is enough to push each relative cycle one stage down a finite filtration. *)
Lemma filtered (F : nat -> V' -> Prop) n : (forall w, F 0%N w) -> (forall w, F n w -> w = 0) ->
  (forall j w z, A' w -> d' w = k z -> F j w -> exists u v, [/\ A u, A' v & F j.+1 (w - (k u + d' v))]) -> acyclic.
Proof.
case: S => lk ld sA sA' kA dA dk dd top bottom push w z Aw dw.
suff [u [v [? ? /bottom/subr0_eq ?]]] : exists u v, [/\ A u, A' v & F n (w - (k u + d' v))] by exists u, v.
elim: n {bottom} => [|j [u [v [Au Av Fj]]]]; first by exists 0, 0; split; [apply: sub0..|].
have [||u1 [v1 [Au1 Av1 F1]]] := push j _ (z - d u) _ _ Fj.
- by apply: (subB sA' Aw); apply: (subD sA'); [apply: kA | apply: dA].
- by rewrite (linB ld) (linD ld) dd addr0 dk dw (linB lk).
exists (u + u1), (v + v1); split; [exact: subD..|].
by rewrite (linD lk) (linD ld) addrACA opprD addrA.
Qed.

(* Forms that are a slice for each spline t of one direction: the step is acyclic if it is on each slice. *)
Variables (T : finType) (top : pred T) (W W' : lmodType R) (at_ : T -> V -> W) (at' : T -> V' -> W').
Variables (ks : W -> W') (ds : T -> W' -> W') (B : T -> W -> Prop) (B' : T -> W' -> Prop).
Lemma sliced : linear ks -> (forall t, linear (ds t)) -> (forall t, linear (at' t)) ->
  (forall t, B t 0 /\ B' t 0) -> (forall w, (forall t, at' t w = 0) -> w = 0) -> (forall t u, at' t (k u) = ks (at_ t u)) ->
  (forall t w, (top t -> forall s, ~~ top s -> at' s w = 0) -> at' t (d' w) = ds t (at' t w)) ->
  (forall f, (forall t, B t (f t)) -> exists2 u, A u & forall t, at_ t u = f t) ->
  (forall f, (forall t, B' t (f t)) -> exists2 v, A' v & forall t, at' t v = f t) -> (forall t w, A' w -> B' t (at' t w)) ->
  (forall t w z, B' t w -> ds t w = ks z -> exists u v, [/\ B t u, B' t v & w = ks u + ds t v]) -> acyclic.
Proof.
move=> lks lds lat B0 ext atk atd build build' cut each.
apply: (@filtered (fun j w => forall t, (top t < j)%N -> at' t w = 0) 2) => // [w H|j w z Aw dw Fw].
  by apply: ext => t; apply: H; case: top.
have /fin_all_exists[f Hf] t : exists uv, [/\ B t uv.1, B' t uv.2, (top t < j)%N -> uv.2 = 0 &
    (top t <= j)%N -> at' t w = ks uv.1 + ds t uv.2].
  case: (B0 t) => ? ?; case: ltngtP => [/Fw->|_|Ej]; [exists (0, 0); split.. | ] => //.
    by rewrite (lin0 lks) (lin0 (lds t)) addr0.
  have [|u [v [? ? ?]]] := each t _ (at_ t z) (cut t w Aw); last by exists (u, v).
  by rewrite -atk -dw atd // => Tt s /negbTE Ts; apply: Fw; rewrite -Ej Tt Ts.
have [|u Au Eu] := build (fun t => (f t).1); first by move=> t; case: (Hf t).
have [|v Av Ev] := build' (fun t => (f t).2); first by move=> t; case: (Hf t).
exists u, v; split=> // t le; rewrite (linB (lat t)) (linD (lat t)) atk atd ?Eu ?Ev.
  by case: (Hf t) => _ _ _ <- //; rewrite subrr.
by move=> Tt s /negbTE Ts; rewrite Ev; case: (Hf s) => _ _ -> //; move: le; rewrite Tt Ts.
Qed.
End Step.

Lemma acyclic_comp (R : realFieldType) (V0 V1 V2 : lmodType R) (k1 : V0 -> V1) (k2 : V1 -> V2) d1 d2 A0 A1 A2 :
  step k2 d1 d2 A1 A2 -> injective k2 -> acyclic k1 d1 A0 A1 -> acyclic k2 d2 A1 A2 -> acyclic (k2 \o k1) d2 A0 A2.
Proof.
case=> lk ld _ sA kA _ dk dd inj first second w z Aw dw; have [u [v [Au Av E]]] := second w (k1 z) Aw dw.
have [|u0 [v0 [Au0 Av0 E0]]] := first u z Au; first by apply: inj; rewrite -[RHS]dw E (linD ld) dd addr0.
exists u0, (k2 v0 + v); split=> //; first exact: (subD sA (kA _ Av0)).
by rewrite E E0 (linD lk) (linD ld) dk addrA.
Qed.

(* [lives l m] are the forms of level l with supports in the region m. *)
Section Levels.
Variables (R : realFieldType) (V : nat -> lmodType R) (refine : forall l, V l -> V l.+1) (d : forall l, V l -> V l).
Variables (active : forall l, V l -> Prop) (coarse : V 0 -> Prop) (L : nat) (lives : forall l, nat -> V l -> Prop).
Local Notation embed := (embed refine). Local Notation hierarchical := (hierarchical refine active).
Record tower : Prop := Tower {
  tower_d : forall l, linear (@d l); tower_lives : forall l m, subspace (@lives l m);
  tower_coarse : forall z, coarse z <-> lives 0 z;
  tower_finest : forall w : V L, lives L.+1 w -> w = 0;
  tower_level : forall l (w : V l), (l <= L)%N -> [/\ d (d w) = 0, active w -> lives l w &
    lives l w -> lives l (d w) /\ exists2 v, active v & lives l.+1 (w - v)];
  tower_step : forall l, (l < L)%N -> injective (@refine l) /\ step (@refine l) (@d l) (@d l.+1) (lives l.+1) (lives l.+1);
  tower_nested : forall l (w : V l), (l < L)%N -> lives l.+1 w -> lives l w }.
Hypothesis H : tower.

(* The hierarchy that stops at level l. *)
Fixpoint upto l : V l -> Prop :=
  if l is k.+1 then fun w => exists u v, [/\ @upto k u, lives k.+1 v & w = refine u + v] else lives 0.
Lemma upto_subspace l : (l <= L)%N -> subspace (@upto l).
Proof.
elim: l => [_|l IH lt]; first exact: tower_lives.
have [_ [lk _ _ sA _ _ _ _]] := tower_step H lt; have sU := IH (ltnW lt); split.
  by exists 0, 0; split; [apply: sub0.. | rewrite (lin0 lk) addr0].
move=> a _ _ [u [v [Uu Av ->]]] [u' [v' [Uu' Av' ->]]]; exists (a *: u + u'), (a *: v + v').
by split; [apply: sU.2 | apply: sA.2 | rewrite lk scalerDr addrACA].
Qed.
Lemma lives_upto l (w : V l) : (l <= L)%N -> lives l w -> upto w.
Proof.
case: l w => // l w lt ?; have [_ /step_k lk] := tower_step H lt.
by exists 0, w; split; [apply: (sub0 (upto_subspace (ltnW lt))) | | rewrite (lin0 lk) add0r].
Qed.
Lemma uptoE (w : V L) : hierarchical w <-> upto w.
Proof.
split.
  elim: {-2}L (leqnn L) w => [|l IH] le w; first by case: (tower_level H w le).
  by case=> u [v [/(IH (ltnW le)) ? ? ?]]; exists u, v; split=> //; case: (tower_level H v le) => _ + _; apply.
suff split l (u : V l) : (l <= L)%N -> upto u -> exists2 h, hierarchical h & lives l.+1 (u - h).
  by case/split=> // h ? /(tower_finest H)/subr0_eq->.
elim: l u => [|l IH] u le; first by case: (tower_level H u le) => _ _ /[apply] -[].
case=> u0 [v [/(IH _ (ltnW le))[h Hh Ae] Av ->]]; have [_ [lk _ _ sA kA _ _ _]] := tower_step H le.
case: (tower_level H (refine (u0 - h) + v) le) => _ _ [|_ [a ? ?]]; first exact: (subD sA (kA _ Ae)).
exists (refine h + a); first by exists h, a.
by rewrite opprD addrA (addrAC (refine u0)) -(linB lk).
Qed.
Lemma upto_d l (w : V l) : (l <= L)%N -> upto w -> upto (d w).
Proof.
elim: l w => [|l IH] w le; first by case: (tower_level H w le) => _ _ /[apply] -[].
case=> u [v [/(IH _ (ltnW le)) ? Av ->]]; have [_ [_ ld _ _ _ dA dk _]] := tower_step H le.
by exists (d u), (d v); split=> //; [apply: dA | rewrite (linD ld) dk].
Qed.
Lemma embed_d l z : (l <= L)%N -> d (embed l z) = embed l (d z).
Proof. by elim: l => // l IH lt /=; have [_ /step_dk->] := tower_step H lt; rewrite IH // ltnW. Qed.
Lemma embed_injective l : (l <= L)%N -> injective (embed l).
Proof. by elim: l => [_ ?//|l IH lt u v /=]; have [inj _] := tower_step H lt; move/inj; apply/IH/ltnW. Qed.
Lemma upto_embed l z : (l <= L)%N -> coarse z -> upto (embed l z).
Proof.
move=> + /(tower_coarse H) ?; elim: l => // l IH lt; exists (embed l z), 0.
by split; [apply/IH/ltnW | apply: (sub0 (tower_lives H _ _)) | rewrite addr0].
Qed.

Theorem acyclic_steps : (forall l, (l < L)%N -> acyclic (@refine l) (@d l.+1) (lives l.+1) (lives l.+1)) ->
  keeps_cohomology refine d active coarse L.
Proof.
move=> steps; split=> [w /uptoE Uw|z ?|w z /uptoE].
- by split; [apply/uptoE/upto_d | case: (tower_level H w (leqnn L))].
- by split; [apply/uptoE/upto_embed | apply: embed_d].
suff main l (x : V l) : (l <= L)%N -> upto x -> d x = embed l z -> exists u v, [/\ coarse u, upto v & x = embed l u + d v].
  by move=> Uw /(main _ _ (leqnn L) Uw)[u [v [? /uptoE ? ?]]]; exists u, v.
elim: l x => [|l IH] x le.
  by move=> /(tower_coarse H) ? _; exists x, 0; split; rewrite ?(lin0 (@tower_d H 0)) ?addr0 //; apply: (sub0 (tower_lives H _ _)).
case=> u [v [Uu Av ->]] /= E; have [inj [lk ld _ _ _ _ dk dd]] := tower_step H le; have le' := ltnW le.
have [|u1 [v1 [Au1 Av1 E1]]] := steps l le v (embed l z - d u) Av.
  by rewrite (linB lk) -E (linD ld) dk addrC addKr.
rewrite E1 addrA -(linD lk) in E *; have [||u0 [v0 [? ? ->]]] := IH (u + u1) le'.
- by apply: (subD (upto_subspace le') Uu); apply/lives_upto/(tower_nested H).
- by apply: inj; rewrite -E (linD ld) dd addr0.
exists u0, (refine v0 + v1); split=> //; first by exists v0, v1.
by rewrite (linD lk) (linD ld) dk addrA.
Qed.
End Levels.
