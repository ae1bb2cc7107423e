package lapack

import (
	gonumblas "gonum.org/v1/gonum/blas"
	gonum "gonum.org/v1/gonum/lapack"

	"github.com/cpd/cpd/internal/base/gate"
)

// gated is the back end with every call inside the gate. It embeds nothing, so that no method can be left out.
type gated struct{}

func (gated) Dgecon(norm gonum.MatrixNorm, n int, a []float64, lda int, anorm float64, work []float64, iwork []int) float64 {
	defer gate.Enter().Leave()
	return backend.Dgecon(norm, n, a, lda, anorm, work, iwork)
}

func (gated) Dgeev(jobvl gonum.LeftEVJob, jobvr gonum.RightEVJob, n int, a []float64, lda int, wr, wi []float64, vl []float64, ldvl int, vr []float64, ldvr int, work []float64, lwork int) (first int) {
	defer gate.Enter().Leave()
	return backend.Dgeev(jobvl, jobvr, n, a, lda, wr, wi, vl, ldvl, vr, ldvr, work, lwork)
}

func (gated) Dgels(trans gonumblas.Transpose, m, n, nrhs int, a []float64, lda int, b []float64, ldb int, work []float64, lwork int) bool {
	defer gate.Enter().Leave()
	return backend.Dgels(trans, m, n, nrhs, a, lda, b, ldb, work, lwork)
}

func (gated) Dgelqf(m, n int, a []float64, lda int, tau, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dgelqf(m, n, a, lda, tau, work, lwork)
}

func (gated) Dgeqp3(m, n int, a []float64, lda int, jpvt []int, tau, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dgeqp3(m, n, a, lda, jpvt, tau, work, lwork)
}

func (gated) Dgeqrf(m, n int, a []float64, lda int, tau, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dgeqrf(m, n, a, lda, tau, work, lwork)
}

func (gated) Dgesvd(jobU, jobVT gonum.SVDJob, m, n int, a []float64, lda int, s, u []float64, ldu int, vt []float64, ldvt int, work []float64, lwork int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dgesvd(jobU, jobVT, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork)
}

func (gated) Dgetrf(m, n int, a []float64, lda int, ipiv []int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dgetrf(m, n, a, lda, ipiv)
}

func (gated) Dgetri(n int, a []float64, lda int, ipiv []int, work []float64, lwork int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dgetri(n, a, lda, ipiv, work, lwork)
}

func (gated) Dgetrs(trans gonumblas.Transpose, n, nrhs int, a []float64, lda int, ipiv []int, b []float64, ldb int) {
	defer gate.Enter().Leave()
	backend.Dgetrs(trans, n, nrhs, a, lda, ipiv, b, ldb)
}

func (gated) Dggsvd3(jobU, jobV, jobQ gonum.GSVDJob, m, n, p int, a []float64, lda int, b []float64, ldb int, alpha, beta, u []float64, ldu int, v []float64, ldv int, q []float64, ldq int, work []float64, lwork int, iwork []int) (k, l int, ok bool) {
	defer gate.Enter().Leave()
	return backend.Dggsvd3(jobU, jobV, jobQ, m, n, p, a, lda, b, ldb, alpha, beta, u, ldu, v, ldv, q, ldq, work, lwork, iwork)
}

func (gated) Dlantr(norm gonum.MatrixNorm, uplo gonumblas.Uplo, diag gonumblas.Diag, m, n int, a []float64, lda int, work []float64) float64 {
	defer gate.Enter().Leave()
	return backend.Dlantr(norm, uplo, diag, m, n, a, lda, work)
}

func (gated) Dlange(norm gonum.MatrixNorm, m, n int, a []float64, lda int, work []float64) float64 {
	defer gate.Enter().Leave()
	return backend.Dlange(norm, m, n, a, lda, work)
}

func (gated) Dlansy(norm gonum.MatrixNorm, uplo gonumblas.Uplo, n int, a []float64, lda int, work []float64) float64 {
	defer gate.Enter().Leave()
	return backend.Dlansy(norm, uplo, n, a, lda, work)
}

func (gated) Dlapmr(forward bool, m, n int, x []float64, ldx int, k []int) {
	defer gate.Enter().Leave()
	backend.Dlapmr(forward, m, n, x, ldx, k)
}

func (gated) Dlapmt(forward bool, m, n int, x []float64, ldx int, k []int) {
	defer gate.Enter().Leave()
	backend.Dlapmt(forward, m, n, x, ldx, k)
}

func (gated) Dorgqr(m, n, k int, a []float64, lda int, tau, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dorgqr(m, n, k, a, lda, tau, work, lwork)
}

func (gated) Dormqr(side gonumblas.Side, trans gonumblas.Transpose, m, n, k int, a []float64, lda int, tau, c []float64, ldc int, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dormqr(side, trans, m, n, k, a, lda, tau, c, ldc, work, lwork)
}

func (gated) Dorglq(m, n, k int, a []float64, lda int, tau, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dorglq(m, n, k, a, lda, tau, work, lwork)
}

func (gated) Dormlq(side gonumblas.Side, trans gonumblas.Transpose, m, n, k int, a []float64, lda int, tau, c []float64, ldc int, work []float64, lwork int) {
	defer gate.Enter().Leave()
	backend.Dormlq(side, trans, m, n, k, a, lda, tau, c, ldc, work, lwork)
}

func (gated) Dpbcon(uplo gonumblas.Uplo, n, kd int, ab []float64, ldab int, anorm float64, work []float64, iwork []int) float64 {
	defer gate.Enter().Leave()
	return backend.Dpbcon(uplo, n, kd, ab, ldab, anorm, work, iwork)
}

func (gated) Dpbtrf(uplo gonumblas.Uplo, n, kd int, ab []float64, ldab int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dpbtrf(uplo, n, kd, ab, ldab)
}

func (gated) Dpbtrs(uplo gonumblas.Uplo, n, kd, nrhs int, ab []float64, ldab int, b []float64, ldb int) {
	defer gate.Enter().Leave()
	backend.Dpbtrs(uplo, n, kd, nrhs, ab, ldab, b, ldb)
}

func (gated) Dpocon(uplo gonumblas.Uplo, n int, a []float64, lda int, anorm float64, work []float64, iwork []int) float64 {
	defer gate.Enter().Leave()
	return backend.Dpocon(uplo, n, a, lda, anorm, work, iwork)
}

func (gated) Dpotrf(ul gonumblas.Uplo, n int, a []float64, lda int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dpotrf(ul, n, a, lda)
}

func (gated) Dpotri(ul gonumblas.Uplo, n int, a []float64, lda int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dpotri(ul, n, a, lda)
}

func (gated) Dpotrs(ul gonumblas.Uplo, n, nrhs int, a []float64, lda int, b []float64, ldb int) {
	defer gate.Enter().Leave()
	backend.Dpotrs(ul, n, nrhs, a, lda, b, ldb)
}

func (gated) Dpstrf(uplo gonumblas.Uplo, n int, a []float64, lda int, piv []int, tol float64, work []float64) (rank int, ok bool) {
	defer gate.Enter().Leave()
	return backend.Dpstrf(uplo, n, a, lda, piv, tol, work)
}

func (gated) Dsyev(jobz gonum.EVJob, uplo gonumblas.Uplo, n int, a []float64, lda int, w, work []float64, lwork int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dsyev(jobz, uplo, n, a, lda, w, work, lwork)
}

func (gated) Dtbtrs(uplo gonumblas.Uplo, trans gonumblas.Transpose, diag gonumblas.Diag, n, kd, nrhs int, a []float64, lda int, b []float64, ldb int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dtbtrs(uplo, trans, diag, n, kd, nrhs, a, lda, b, ldb)
}

func (gated) Dtrcon(norm gonum.MatrixNorm, uplo gonumblas.Uplo, diag gonumblas.Diag, n int, a []float64, lda int, work []float64, iwork []int) float64 {
	defer gate.Enter().Leave()
	return backend.Dtrcon(norm, uplo, diag, n, a, lda, work, iwork)
}

func (gated) Dtrtri(uplo gonumblas.Uplo, diag gonumblas.Diag, n int, a []float64, lda int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dtrtri(uplo, diag, n, a, lda)
}

func (gated) Dtrtrs(uplo gonumblas.Uplo, trans gonumblas.Transpose, diag gonumblas.Diag, n, nrhs int, a []float64, lda int, b []float64, ldb int) (ok bool) {
	defer gate.Enter().Leave()
	return backend.Dtrtrs(uplo, trans, diag, n, nrhs, a, lda, b, ldb)
}
