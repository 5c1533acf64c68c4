(* De Boor's algorithm is a blossom: symmetric, affine in each argument, and dual to the B-splines. *)
From mathcomp Require Import all_ssreflect all_algebra zify.
From Coq Require Field.
From Derham Require Import Statement.
Set Implicit Arguments. Unset Strict Implicit. Unset Printing Implicit Defensive.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

(* [lia] is far quicker without the hypotheses about the field, which it cannot use. *)
Ltac about_field P := lazymatch P with
  | context [Num.RealField.numDomainType _] => idtac | context [Num.RealField.porderType _] => idtac
  | context [Num.RealField.eqType _] => idtac | context [Num.RealField.zmodType _] => idtac
  | context [Num.RealField.ringType _] => idtac | context [@in_support] => idtac end.
Ltac lia := intros; repeat match goal with H : ?P |- _ => about_field P; clear H end;
  repeat match goal with H : is_true (_ && _) |- _ => case/andP: H => ? ? end; Lia.lia.

Definition rising (R : realFieldType) (t : int -> R) := forall i j, i <= j -> t i <= t j.
Definition is_cell (R : realFieldType) (t : int -> R) m := t m < t (m + 1).

Section Blossom.
Variable R : realFieldType.
Implicit Types (t x c : int -> R) (m k i : int) (p : nat).

(* Coq's own [field], on names for the operations of R. *)
Let F : Type := R.
Let add : F -> F -> F := fun a b : R => a + b. Let opp : F -> F := fun a : R => - a. Let zero : F := 0 : R.
Let mul : F -> F -> F := fun a b : R => a * b. Let inv : F -> F := fun a : R => a^-1. Let one : F := 1 : R.
Let laws : Field_theory.field_theory zero one add mul (fun a b => add a (opp b)) opp (fun a b => mul a (inv b)) inv eq.
Proof.
split=> //; [split=> // | exact/eqP/oner_neq0 | by move=> a /eqP; apply: mulVf].
- exact: add0r. - exact: addrC. - exact: addrA. - exact: mul1r. - exact: mulrC. - exact: mulrA. - exact: mulrDl.
- exact: subrr.
Qed.
Import Field.
Add Field R_field : laws.
Local Open Scope ring_scope.
Ltac named e := lazymatch e with
  | ?a + ?b => let a := named a in let b := named b in constr:(add a b)
  | ?a * ?b => let a := named a in let b := named b in constr:(mul a b)
  | - ?a => let a := named a in constr:(opp a)
  | ?a^-1 => let a := named a in constr:(inv a)
  | 0 => zero | 1 => one | _ => e end.
Ltac name := lazymatch goal with |- ?a = ?b => let a := named a in let b := named b in change (@eq F a b) end.
Ltac by_field := name; field; repeat split; exact/eqP.

Definition mix (a b z u v : R) := ((z - a) * u + (b - z) * v) / (b - a).
Definition round t p z c i := mix (t i) (t (i + p%:Z)) z (c i) (c (i - 1)).

Lemma blossomS t m x k p c : blossom t m x k p.+1 c = blossom t m x k p (round t p.+1 (x (k + p.+1%:Z)) c).
Proof. by []. Qed.

Lemma eq_blossom t m x k p c c' :
  (forall i, m - p%:Z <= i <= m -> c i = c' i) -> blossom t m x k p c = blossom t m x k p c'.
Proof. by elim: p c c' => [|p IH] c c' E /=; [apply: E | apply: IH => i ?; rewrite !E //]; lia. Qed.

Lemma blossom_linear t m x k p a b c c' :
  blossom t m x k p (fun i => a * c i + b * c' i) = a * blossom t m x k p c + b * blossom t m x k p c'.
Proof.
elim: p c c' => [|p IH] c c' //; rewrite !blossomS -IH; apply: eq_blossom => i _.
by rewrite /round /mix; move: (_^-1) => e; name; ring.
Qed.

Lemma blossom0 t m x k p c : (forall i, m - p%:Z <= i <= m -> c i = 0) -> blossom t m x k p c = 0.
Proof.
move=> E; have := blossom_linear t m x k p 0 0 c c; rewrite !mul0r addr0 => <-.
by apply: eq_blossom => i /E->; rewrite mul0r addr0.
Qed.

Lemma blossom_sum t m x k p (I : Type) (s : seq I) (a : I -> R) (c : I -> int -> R) :
  blossom t m x k p (fun i => \sum_(j <- s) a j * c j i) = \sum_(j <- s) a j * blossom t m x k p (c j).
Proof.
elim: s => [|j s IH]; first by rewrite big_nil blossom0 // => i; rewrite big_nil.
by rewrite big_cons -IH -[X in _ + X]mul1r -blossom_linear; apply: eq_blossom => i _; rewrite big_cons mul1r.
Qed.

Lemma blossom_shift t m x k p c u v T : (forall i, t (i + u) = t i + T) -> (forall i, x (i + v) = x i + T) ->
  blossom t (m + u) x (k + v) p c = blossom t m x k p (fun i => c (i + u)).
Proof.
move=> Et Ex; elim: p c => [|p IH] c //; rewrite !blossomS IH; apply: eq_blossom => i _.
by rewrite /round /mix ![_ + u + _]addrAC [_ + v + _]addrAC !Et Ex ![_ + T - _]addrAC !opprD !addrA !addrNK.
Qed.

Section Cell.
Variables (t : int -> R) (m : int).
Hypotheses (up : rising t) (cell : is_cell t m).

Lemma gap i j : i <= m < j -> t j - t i != 0.
Proof. by move=> ?; rewrite subr_eq0 gt_eqF // (le_lt_trans (up _) (lt_le_trans cell (up _))) //; lia. Qed.

Lemma blossom_const x k p z : blossom t m x k p (fun _ => z) = z.
Proof.
elim: p => [|p IH] //; rewrite blossomS -[RHS]IH; apply: eq_blossom => i ?.
have ? : t (i + p.+1%:Z) - t i != 0 by apply: gap; lia.
by rewrite /round /mix; by_field.
Qed.

(* The first argument may be used first as well as last. *)
Lemma blossom_first x k p c : blossom t m x k p.+1 c = blossom t m x (k + 1) p (round t p.+1 (x (k + 1)) c).
Proof.
elim: p c => [|p IH] c //; rewrite blossomS IH [RHS]blossomS; apply: eq_blossom => i ?.
rewrite /round (_ : k + 1 + _ = k + p.+2%:Z); last lia.
rewrite (_ : i - 1 + _ = i + p.+1%:Z); last lia.
have ? : t (i + p.+1%:Z) - t i != 0 by apply: gap; lia.
have ? : t (i + p.+2%:Z) - t i != 0 by apply: gap; lia.
have ? : t (i + p.+1%:Z) - t (i - 1) != 0 by apply: gap; lia.
by rewrite /mix; by_field.
Qed.

Lemma blossom_dual x k p c i : m - p%:Z <= i <= m -> (forall r, 0 < r <= p%:Z -> x (k + r) = t (i + r)) ->
  blossom t m x k p c = c i.
Proof.
elim: p k c i => [|p IH] k c i ? E; first by rewrite /=; congr c; lia.
have [?|?] := boolP (m - p%:Z <= i).
  rewrite blossomS (IH _ _ i); [|lia|by move=> r ?; apply: E; lia].
  have ? : t (i + p.+1%:Z) - t i != 0 by apply: gap; lia.
  by rewrite E /round /mix; [by_field | lia].
rewrite blossom_first (IH _ _ (i + 1)); [|lia|by move=> r ?; rewrite -!addrA; apply: E; lia].
have ? : t (i + 1 + p.+1%:Z) - t (i + 1) != 0 by apply: gap; lia.
by rewrite E /round /mix ?addrK; [by_field | lia].
Qed.

Lemma blossom_difference x k p c : blossom t m x (k + 1) p.+1 c - blossom t m x k p.+1 c =
  (x (k + p.+1%:Z + 1) - x (k + 1)) * blossom t m x (k + 1) p (fun i => (c i - c (i - 1)) / (t (i + p.+1%:Z) - t i)).
Proof.
rewrite [X in _ - X]blossom_first blossomS -[RHS]addr0 -[X in _ = _ + X](mul0r (blossom t m x (k + 1) p c)).
rewrite -[RHS]blossom_linear -[X in _ - X = _]mul1r -mulNr -[X in X + _ = _]mul1r -blossom_linear.
apply: eq_blossom => i _.
by rewrite /round /mix [k + 1 + _]addrAC; move: (_^-1) => e; name; ring.
Qed.

(* The values of a blossom at other knots are its coefficients there: knot insertion changes no spline. *)
Lemma blossom_refine t' m' x k p c : (forall i j, i <= m' < j -> t' j - t' i != 0) ->
  blossom t' m' x k p (fun j => blossom t m t' j p c) = blossom t m x k p c.
Proof.
move=> gap'; elim: p c => [|p IH] c //; rewrite blossomS [RHS]blossomS -IH; apply: eq_blossom => j ?.
have ? : t' (j + p.+1%:Z) - t' j != 0 by apply: gap'; lia.
rewrite {1}/round /mix [blossom _ _ _ (j - 1) _ _]blossom_first blossomS addrNK mulrDl ![_ * _ / _]mulrAC.
rewrite -blossom_linear; apply: eq_blossom => i ?.
have ? : t (i + p.+1%:Z) - t i != 0 by apply: gap; lia.
by rewrite /round /mix; by_field.
Qed.
End Cell.

(* The pieces on two sides of a knot agree where the arguments hold that knot as often as t does. *)
Lemma blossom_across t m (e o : nat) x k p c : rising t -> is_cell t m -> is_cell t (m + e%:Z) -> (o + e <= p)%N ->
  (forall r, 0 < r <= e%:Z -> x (k + o%:Z + r) = t (m + r)) -> blossom t m x k p c = blossom t (m + e%:Z) x k p c.
Proof.
move=> up c1 c2; elim: p o k c => [|p IH] o k c ? E; first by rewrite /=; congr c; lia.
have [?|?] := boolP (o + e <= p)%N; first by rewrite !blossomS (IH o).
have [?|?] := posnP o.
  by rewrite !(@blossom_dual _ _ _ _ _ _ _ _ m) //; try lia; move=> r ?; rewrite -E; try congr x; lia.
by rewrite !blossom_first // (IH o.-1) //; [lia | move=> r ?; rewrite -E //; congr x; lia].
Qed.
End Blossom.

Section Knots.
Variables (R : realFieldType) (t : int -> R).
Hypothesis up : rising t.

Lemma index_lt i j : t i < t j -> i < j.
Proof. by apply: contraTT; rewrite -!leNgt; apply: up. Qed.

Lemma cell_between i j x : t i <= x < t j -> exists2 m, i <= m < j & t m <= x < t (m + 1).
Proof.
move=> /andP[ix xj]; have ? := index_lt (le_lt_trans ix xj).
have [e Ej] : exists e : nat, j = i + e%:Z by exists `|j - i|%N; lia.
rewrite {}Ej in xj *; elim: e xj => [|e IH]; first by rewrite addr0 ltNge ix.
rewrite (_ : i + _ = i + e%:Z + 1); last lia.
by case: (ltP x (t (i + e%:Z))) => [/IH[m ? ?] _|lo hi]; [exists m => //; lia | exists (i + e%:Z); [lia | rewrite lo]].
Qed.

Lemma cell_below i j x : t i < x <= t j -> exists2 m, i <= m < j & t m < x <= t (m + 1).
Proof.
move=> /andP[ix xj]; have ? := index_lt (lt_le_trans ix xj).
have [e Ej] : exists e : nat, j = i + e%:Z by exists `|j - i|%N; lia.
rewrite {}Ej in xj *; elim: e xj => [|e IH]; first by rewrite addr0 leNgt ix.
rewrite (_ : i + _ = i + e%:Z + 1); last lia.
by case: (leP x (t (i + e%:Z))) => [/IH[m ? ?] _|lo hi]; [exists m => //; lia | exists (i + e%:Z); [lia | rewrite lo]].
Qed.

Lemma cellW m x : t m <= x < t (m + 1) -> is_cell t m.
Proof. by case/andP; apply: le_lt_trans. Qed.

Lemma in_span m x i j : t m <= x < t (m + 1) -> (t i <= x < t j) = (i <= m < j).
Proof.
case/andP=> lo hi; apply/andP/andP => [[ix xj]|[? ?]].
  by have := index_lt (le_lt_trans ix hi); have := index_lt (le_lt_trans lo xj); lia.
by rewrite (le_trans (up _) lo) // (lt_le_trans hi (up _)) //; lia.
Qed.
End Knots.

Section Nested.
Variables (R : realFieldType) (t t' : int -> R) (f : int -> int).
Hypotheses (up : rising t) (up' : rising t') (f_up : forall i, f i < f (i + 1)) (fE : forall i, t' (f i) = t i).

Lemma spread i j : i <= j -> j - i <= f j - f i.
Proof.
move=> ?; have [e ->] : exists e : nat, j = i + e%:Z by exists `|j - i|%N; lia.
elim: e => [|e]; first by rewrite addr0; lia.
rewrite (_ : i + e.+1%:Z = i + e%:Z + 1); last lia.
by move: (f_up (i + e%:Z)); move: (f (_ + 1)) (f (i + _)); lia.
Qed.

Lemma knot_around k : exists i j, t i <= t' k <= t j.
Proof.
pose j := `|k - f 0|; have H : j = `|k - f 0| by [].
exists (- j), j; rewrite -!fE !up' //; move: (@spread 0 j) (@spread (- j) 0) H; move: (f (- j)) (f j) (f 0); lia.
Qed.

(* A fine coefficient can be read on any coarse cell that overlaps its support. *)
Lemma any_cell k (p : nat) c m m' : is_cell t m -> is_cell t m' ->
  t' k < t (m + 1) -> t' k < t (m' + 1) -> t m < t' (k + p%:Z + 1) -> t m' < t' (k + p%:Z + 1) ->
  blossom t m t' k p c = blossom t m' t' k p c.
Proof.
wlog: m m' / m <= m' => [W *|le cm cm' lo _ _ hi]; first by case/orP: (le_total m m') => ?; [|symmetry]; apply: W.
have [b] := ubnP `|m' - m|%N; elim: b m le cm lo => // b IH m ? cm lo ?.
have [->//|?] := eqVneq m m'.
have [|j ? /[dup]/cellW cj /andP[jm mj]] := @cell_between _ t up (m + 1) (m' + 1) (t (m + 1)).
  by rewrite lexx (le_lt_trans (up _) cm') //; lia.
rewrite -(IH j) ?(lt_trans lo) //; try lia.
move: (f (m + 1)) (f j) (fE (m + 1)) (fE j) (@spread (m + 1) j) => u v Eu Ev ?.
have ? : k < u by apply: (index_lt up'); rewrite Eu.
have ? : v < k + p%:Z + 1 by apply: (index_lt up'); rewrite Ev (le_lt_trans (up _) hi) //; lia.
have [e Ej] : exists e : nat, j = m + e%:Z by exists `|j - m|%N; lia.
have [o ?] : exists o : nat, u = k + o%:Z + 1 by exists `|u - k|.-1%N; lia.
rewrite Ej; apply: (@blossom_across _ t m e o); rewrite -?Ej //; first lia.
have same z : t (m + 1) <= z <= t j -> z = t (m + 1) by case/andP=> l h; apply/le_anti; rewrite l (le_trans h).
by move=> r ?; rewrite [LHS]same 1?[RHS]same // ?up -?Eu -?Ev ?up' //; lia.
Qed.
End Nested.
