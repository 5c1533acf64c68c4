(* The proofs of the statements at the end of Statement.v. *)
From mathcomp Require Import all_ssreflect all_algebra.
From Derham Require Import Statement Plane Solid Examples.

Theorem square_holds : square_theorem.
Proof.
move=> R G Ω /[dup] M [nG _ _] chains /[dup] sq /andP[ends _].
exact: plane_exact M chains ends (square_coarse nG ends sq).
Qed.
Theorem disk_holds : disk_theorem.
Proof.
move=> R G Ω /[dup] M [nG _ _] chains /andP[ends po].
exact: plane_exact M chains ends (disk_coarse nG ends po).
Qed.
Theorem plane_holds : plane_theorem. Proof. exact: plane_keeps. Qed.
Theorem solid_holds : solid_theorem. Proof. exact: solid_keeps. Qed.
Theorem examples_hold : examples.
Proof.
split.
- by do 2 eexists; split; [apply: ell_mesh | apply: ell_chains | | exists 0%R, 0%R].
- by do 3 eexists; split; [apply: block_solid | exists 0%R, 0%R, 2%:R%R].
do 2 eexists; split; [apply: diagonal_mesh | move=> chains | by [] | apply: diagonal_not_exact].
exact/diagonal_not_exact/(square_holds _ _ _ diagonal_mesh chains).
Qed.
