(* What Coq checks of Cabanas, Toshniwal and Vazquez, "Adaptively-refinable polar-spline discrete differential forms".
   This file has every definition and statement, and no proof. Main.v proves those at its end. Indices start at 0. *)
From mathcomp Require Import all_ssreflect all_algebra.
Set Implicit Arguments. Unset Strict Implicit. Local Open Scope ring_scope.

(* Section 2.1. One direction, with its number of B-splines and its knots on each level. A periodic one is unrolled.
   An open one repeats its end knots for ever. It may start at a pole, and either end may be essential. *)
Record direction (R : realFieldType) := Direction { degree : nat;
  periodic : bool; pole : bool; essential0 : bool; essential1 : bool; number : nat -> nat; knot : nat -> int -> R }.
(* De Boor's algorithm on the cell m of the knots t: the blossom at x(k+1) .. x(k+p) of the spline with coefficients c. *)
Fixpoint blossom (R : realFieldType) (t : int -> R) m (x : int -> R) k (p : nat) (c : int -> R) : R :=
  if p isn't q.+1 then c m else blossom t m x k q (fun i =>
    ((x (k + p%:Z) - t i) * c i + (t (i + p%:Z) - x (k + p%:Z)) * c (i - 1)) / (t (i + p%:Z) - t i)).

Section Direction. Variables (R : realFieldType) (X : direction R).
Local Notation p := (degree X). Local Notation n := (number X). Local Notation t := (knot X).
(* The spline (false, i) is the B-spline B_i. The spline (true, i) is D_i, of degree p - 1, with B_i' = D_(i-1) - D_i. *)
Definition is_spline l (a : bool) (i : int) := periodic X || (0 <= i < (n l)%:Z - a%:Z).
Definition starts l (a : bool) i := t l (i + a%:Z).
Definition stops l i := t l (i + p%:Z + 1).
(* Cells and supports include their lower ends only. [cells] lists the lower ends of the cells of a support. *)
Definition in_support l a i x := starts l a i <= x < stops l i.
Definition cells l (a : bool) i := [seq t l (i + k%:Z) | k <- iota a (p.+1 - a) & t l (i + k%:Z) < t l (i + k%:Z + 1)].
Definition period := t 0 (n 0) - t 0 0.
(* The knots rise, span the same interval on all levels, and are repeated at most p times inside it. *)
Definition knot_vector l := [/\ (0 < p)%N /\ (0 < n l)%N, forall i j, i <= j -> t l i <= t l j,
  [/\ t l 0 = 0, t l (n l) = period & 0 < period], forall i, is_spline l true i -> starts l true i < stops l i &
  if periodic X then ~~ [|| pole X, essential0 X | essential1 X] /\ forall i, t l (i + (n l)%:Z) = t l i + period
  else [/\ pole X -> (1 < p)%N && ~~ essential0 X,
           forall i, i <= p%:Z -> t l i = 0 & forall i, (n l)%:Z <= i -> t l i = period]].
(* Assumption 1, at a fixed degree: the knots of a level are a subsequence of those of the next. *)
Definition nested l := exists2 f : int -> int, forall i, f i < f (i + 1) & forall i, t l.+1 (f i) = t l i.

(* Matrices number the splines as they interlock: B_0, D_0, B_1, ... [unit] is spline s as a sequence of coefficients. *)
Definition dim l := ((n l).*2 - ~~ periodic X)%N.
Definition wrap l (i : int) := if periodic X then (i %% n l)%Z else i.
Definition unit l (s : nat) a i : R := ((odd s == a) && (wrap l i == s./2))%:R.
Definition derivative l (r s : nat) := if odd r then unit l s false (r./2%:Z + 1) - unit l s false r./2 else 0.
(* Knot insertion, by the Oslo algorithm. Up to the factor p, D_i is a B-spline of degree p - 1 over its width. *)
Definition width l (a : bool) i := if a then stops l i - starts l a i else 1.
Definition cell_at l x : int := count (fun i : nat => t l i <= x) (iota 1 (n l + p)).
Definition polar_form l (a : bool) c m x k := blossom (t l) m x k (p - a) (fun i => c (i - a%:Z) / width l a (i - a%:Z)).
Definition two_scale l (r s : nat) := let: (a, k) := (odd r, r./2%:Z) in
  width l.+1 a k * polar_form l a (unit l s a) (cell_at l (starts l.+1 a k)) (t l.+1) (k + a%:Z).
Definition D l := \matrix_(r < dim l, s < dim l) derivative l r s.
Definition K l := \matrix_(r < dim l.+1, s < dim l) two_scale l r s.
Definition sign l := diag_mx (\row_(r < dim l) (-1 : R) ^+ odd r).

Definition essential l (s : nat) := essential0 X && (s == 0%N) || essential1 X && (s.+1 == dim l).
Definition at_pole (s : nat) := pole X && (s < 3)%N.  (* the rings B_0, D_0 and B_1 *)
Definition vanishing l (i : int) := periodic X || ((pole X || essential0 X)%:Z <= i < (n l)%:Z - (essential1 X)%:Z).
(* The closed supports of B_i and B_j meet; they both hold the support of some derivative spline of the next level. *)
Definition meet l i j := (t l i <= stops l j) && (t l j <= stops l i).
Definition overlap l i j := exists2 k, is_spline l.+1 true k &
  all (fun i => (t l i <= starts l.+1 true k) && (stops l.+1 k <= stops l i)) [:: i; j].
(* For solids. No run of the cells U is narrow: each fine derivative spline in U starts within a coarse one in U. *)
Definition not_narrow l (U : pred R) := forall k, is_spline l.+1 true k -> all U (cells l.+1 true k) ->
  exists2 i, in_support l true i (starts l.+1 true k) & all U (cells l true i).
Definition a_support l xs := exists m a i, [/\ m = l \/ m = l.+1, is_spline m a i & xs = cells m a i].
End Direction.

(* Definition 4.1, for any forms. The hierarchical ones are sums of active forms of the levels 0 to l, written on level l. *)
Section Hierarchy. Variables (R : realFieldType) (V : nat -> lmodType R) (refine : forall l, V l -> V l.+1).
Variables (d : forall l, V l -> V l) (active : forall l, V l -> Prop) (coarse : V 0 -> Prop) (L : nat).
Fixpoint embed l (w : V 0) : V l := if l is k.+1 then refine (embed k w) else w.
Fixpoint hierarchical l : V l -> Prop :=
  if l is k.+1 then fun w => exists u v, [/\ @hierarchical k u, active v & w = refine u + v] else @active 0.
(* They are a complex that holds the coarse forms, those of level 0, and the quotient by these has no cohomology. *)
Definition keeps_cohomology := [/\ forall w : V L, hierarchical w -> hierarchical (d w) /\ d (d w) = 0,
  forall z, coarse z -> hierarchical (embed L z) /\ d (embed L z) = embed L (d z) &
  forall w z, hierarchical w -> d w = embed L z -> exists u v, [/\ coarse u, hierarchical v & w = embed L u + d v]].
End Hierarchy.

(* The directions θ and ρ, the finest level, the two coordinates of the control points of level 0, and the regions Ω_l. *)
Record grid R := Grid { theta : direction R; rho : direction R; depth : nat; control : bool -> nat -> nat -> R }.
Section Plane. Variables (R : realFieldType) (G : grid R) (Ω : nat -> R -> R -> bool).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
(* Section 2.2. A form of level l is a sum of 0-, 1- and 2-forms: a coefficient for each product of two splines. *)
Local Notation form l := 'M[R]_(dim X l, dim Y l). Definition forms l := [lmodType R of form l].
Definition d l (w : forms l) : forms l := D X l *m w + sign X l *m w *m (D Y l)^T.
Definition refine l (w : forms l) : forms l.+1 := K X l *m w *m (K Y l)^T.
(* Appendices B and C. On the rings at the pole, a polar 0-form has the coefficients of an affine function of the refined
   control points, a polar 1-form those of the derivative of one, and a polar 2-form none. *)
Definition affine c a b : forms 0 :=
  \matrix_(r, s) if odd r || odd s then 0 else c + a * control G false r./2 s./2 + b * control G true r./2 s./2.
Definition level_form l (w : form l) := (forall r s, w r s != 0 -> ~~ essential X l r && ~~ essential Y l s) /\
  exists c a b a' b', forall r (s : 'I__), at_pole Y s -> w r s = embed refine l (affine c a b + d (affine 0 a' b')) r s.
(* A region is a union of cells, so a corner speaks for its cell. A polar function lives on all of ring 1. *)
Definition inside (U : R -> R -> bool) l a i b j := allrel U (cells X l a i) (cells Y l b j).
Definition ring U l := all (fun i : nat => inside U l false i false 1) (iota 0 (number X l)).
Definition within U l (r s : nat) := if at_pole Y s then ring U l else inside U l (odd r) r./2 (odd s) s./2.
Definition active l r s := within (Ω l) l r s && ~~ within (Ω l.+1) l r s.
Definition active_form l (w : form l) := level_form w /\ forall r s, w r s != 0 -> active l r s.

Definition nested_grid := [/\ forall l, (l <= L)%N -> knot_vector X l /\ knot_vector Y l, ~~ pole X,
  pole Y -> periodic X /\ forall a i, control G a i 0 = 0 & forall l, (l < L)%N -> nested X l /\ nested Y l].
Definition nested_regions := [/\ forall x y, Ω 0 x y && ~~ Ω L.+1 x y, forall l x y, Ω l.+1 x y -> Ω l x y &
  forall l x y, (periodic X -> Ω l (x + period X) y = Ω l x y) /\ (periodic Y -> Ω l x (y + period Y) = Ω l x y)].
Definition node l '(i, j) := [&& vanishing X l i, vanishing Y l j & inside (Ω l.+1) l false i false j].
Definition covers l '(i, j) x y := in_support X l false i x && in_support Y l false j y.
(* This asks less than the paper, where ring 1 is taken whole, as the support of the polar functions, or not at all. *)
Definition assumption_2 l := forall x y, Ω l.+1 x y <-> exists2 a, node l a & covers l a x y.
Definition mesh := [/\ nested_grid, nested_regions & forall l, (l < L)%N -> assumption_2 l].
(* Definition 5.1 and Assumption 3. Indices are not reduced, so each way round the seam asks for a chain of its own. *)
Definition distance (a b : int * int) := (`|a.1 - b.1| + `|a.2 - b.2|)%N.
Definition assumption_3 := forall l a b, (l < L)%N -> node l a -> node l b ->
  meet X l a.1 b.1 -> meet Y l a.2 b.2 -> overlap X l a.1 b.1 \/ overlap Y l a.2 b.2 -> exists chain,
  [/\ path (fun u v => distance u v == 1%N) a chain, last a chain = b, size chain = distance a b & all (node l) chain].
(* The closed 0-forms are the constants, and each closed 1-form and each 2-form is a derivative. *)
Definition k_form k (w : form L) := hierarchical refine active_form w /\ forall r s, w r s != 0 -> (odd r + odd s)%N = k.
Definition exact := [/\ forall w, k_form 0 w /\ d w = 0 <-> exists c, w = embed refine L (affine c 0 0),
  forall w, k_form 1 w -> d w = 0 -> exists2 v, k_form 0 v & d v = w &
  forall w, k_form 2 w -> exists2 v, k_form 1 v & d v = w].
Definition natural := ~~ [|| essential0 X, essential1 X, essential0 Y | essential1 Y].
Definition square := [&& natural, ~~ periodic X, ~~ periodic Y & ~~ pole Y].  Definition disk := natural && pole Y.
End Plane.

(* Beyond the paper. A solid has a third direction Z, and a plane form for each of its splines. A pole is then an axis. *)
Section Solid. Variables (R : realFieldType) (G : grid R) (Z : direction R) (Ω : nat -> R -> R -> R -> bool).
Local Notation X := (theta G). Local Notation Y := (rho G). Local Notation L := (depth G).
Definition forms3 l := [lmodType R of {ffun 'I_(dim Z l) -> forms G l}].
Definition d3 l (w : forms3 l) : forms3 l := [ffun t => \sum_s D Z l t s *: w s + (-1) ^+ odd t *: d (w t)].
Definition refine3 l (w : forms3 l) : forms3 l.+1 := [ffun t => \sum_s K Z l t s *: refine (w s)].
Definition under l a k m x y := all (Ω m x y) (cells Z l a k).  (* the plane regions all along a support in Z *)
Definition level_form3 l (w : forms3 l) := forall t, level_form (w t) /\ (essential Z l t -> w t = 0).
Definition active_form3 l (w : forms3 l) := level_form3 w /\ forall t : 'I__, active_form (under l (odd t) t./2) (w t).
Definition assumption3_2 l := forall x y z, Ω l.+1 x y z <->
  exists a k, [/\ node G (under l false k) l a, vanishing Z l k, covers G l a x y & in_support Z l false k z].
Definition no_pinch l (U := Ω l.+1) := forall xs ys zs, a_support X l xs -> a_support Y l ys -> a_support Z l zs ->
  [/\ not_narrow X l (fun x => allrel (U x) ys zs), not_narrow Y l (fun y => allrel (U^~ y) xs zs) &
      not_narrow Z l (fun z => allrel (fun x y => U x y z) xs ys)].
Definition no_lone_ring l := pole Y -> not_narrow Z l (fun z => ring G (fun x y => Ω l.+1 x y z) l).
Definition solid := [/\ nested_grid G, ~~ pole Z /\ forall l, (l <= L)%N -> knot_vector Z l,
  forall z, nested_regions G (fun l x y => Ω l x y z), periodic Z -> forall l x y z, Ω l x y (z + period Z) = Ω l x y z &
  forall l, (l < L)%N -> [/\ nested Z l, assumption3_2 l, no_pinch l & no_lone_ring l]].
End Solid.

(* Over any ordered field: the square; Theorem 5.1; then also the annulus, the torus and solids, with any essential sides. *)
Definition square_theorem := forall R (G : grid R) Ω, mesh G Ω -> assumption_3 G Ω -> square G -> exact G Ω.
Definition disk_theorem := forall R (G : grid R) Ω, mesh G Ω -> assumption_3 G Ω -> disk G -> exact G Ω.
Definition plane_theorem := forall R (G : grid R) Ω, mesh G Ω -> assumption_3 G Ω ->
  keeps_cohomology (@refine R G) (@d R G) (@active_form R G Ω) (@level_form R G 0) (depth G).
Definition solid_theorem := forall R (G : grid R) Z Ω, solid G Z Ω ->
  keeps_cohomology (@refine3 R G Z) (@d3 R G Z) (@active_form3 R G Z Ω) (@level_form3 R G Z 0) (depth G).
(* They are not empty: a refined disk and a refined solid meet the hypotheses, and a square with no chain is not exact. *)
Definition examples (Q := [realFieldType of rat]) :=
  [/\ exists (G : grid Q) Ω, [/\ mesh G Ω, assumption_3 G Ω, disk G & exists x y, Ω 1%N x y],
      exists (G : grid Q) Z Ω, solid G Z Ω /\ exists x y z, Ω 1%N x y z &
      exists (G : grid Q) Ω, [/\ mesh G Ω, ~ assumption_3 G Ω, square G & ~ exact G Ω]].
