package blas

import (
	gonum "gonum.org/v1/gonum/blas"

	"github.com/cpd/cpd/internal/base/gate"
)

// gated is the back end with every call inside the gate. It embeds nothing, so that no method can be left out.
type gated struct{}

func (gated) Ddot(n int, x []float64, incX int, y []float64, incY int) float64 {
	defer gate.Enter().Leave()
	return backend.Ddot(n, x, incX, y, incY)
}

func (gated) Dnrm2(n int, x []float64, incX int) float64 {
	defer gate.Enter().Leave()
	return backend.Dnrm2(n, x, incX)
}

func (gated) Dasum(n int, x []float64, incX int) float64 {
	defer gate.Enter().Leave()
	return backend.Dasum(n, x, incX)
}

func (gated) Idamax(n int, x []float64, incX int) int {
	defer gate.Enter().Leave()
	return backend.Idamax(n, x, incX)
}

func (gated) Dswap(n int, x []float64, incX int, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dswap(n, x, incX, y, incY)
}

func (gated) Dcopy(n int, x []float64, incX int, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dcopy(n, x, incX, y, incY)
}

func (gated) Daxpy(n int, alpha float64, x []float64, incX int, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Daxpy(n, alpha, x, incX, y, incY)
}

func (gated) Drotg(a, b float64) (c, s, r, z float64) {
	defer gate.Enter().Leave()
	return backend.Drotg(a, b)
}

func (gated) Drotmg(d1, d2, b1, b2 float64) (p gonum.DrotmParams, rd1, rd2, rb1 float64) {
	defer gate.Enter().Leave()
	return backend.Drotmg(d1, d2, b1, b2)
}

func (gated) Drot(n int, x []float64, incX int, y []float64, incY int, c float64, s float64) {
	defer gate.Enter().Leave()
	backend.Drot(n, x, incX, y, incY, c, s)
}

func (gated) Drotm(n int, x []float64, incX int, y []float64, incY int, p gonum.DrotmParams) {
	defer gate.Enter().Leave()
	backend.Drotm(n, x, incX, y, incY, p)
}

func (gated) Dscal(n int, alpha float64, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dscal(n, alpha, x, incX)
}

func (gated) Dgemv(tA gonum.Transpose, m, n int, alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dgemv(tA, m, n, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Dgbmv(tA gonum.Transpose, m, n, kL, kU int, alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dgbmv(tA, m, n, kL, kU, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Dtrmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, a []float64, lda int, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtrmv(ul, tA, d, n, a, lda, x, incX)
}

func (gated) Dtbmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n, k int, a []float64, lda int, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtbmv(ul, tA, d, n, k, a, lda, x, incX)
}

func (gated) Dtpmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, ap []float64, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtpmv(ul, tA, d, n, ap, x, incX)
}

func (gated) Dtrsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, a []float64, lda int, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtrsv(ul, tA, d, n, a, lda, x, incX)
}

func (gated) Dtbsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n, k int, a []float64, lda int, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtbsv(ul, tA, d, n, k, a, lda, x, incX)
}

func (gated) Dtpsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, ap []float64, x []float64, incX int) {
	defer gate.Enter().Leave()
	backend.Dtpsv(ul, tA, d, n, ap, x, incX)
}

func (gated) Dsymv(ul gonum.Uplo, n int, alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dsymv(ul, n, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Dsbmv(ul gonum.Uplo, n, k int, alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dsbmv(ul, n, k, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Dspmv(ul gonum.Uplo, n int, alpha float64, ap []float64, x []float64, incX int, beta float64, y []float64, incY int) {
	defer gate.Enter().Leave()
	backend.Dspmv(ul, n, alpha, ap, x, incX, beta, y, incY)
}

func (gated) Dger(m, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64, lda int) {
	defer gate.Enter().Leave()
	backend.Dger(m, n, alpha, x, incX, y, incY, a, lda)
}

func (gated) Dsyr(ul gonum.Uplo, n int, alpha float64, x []float64, incX int, a []float64, lda int) {
	defer gate.Enter().Leave()
	backend.Dsyr(ul, n, alpha, x, incX, a, lda)
}

func (gated) Dspr(ul gonum.Uplo, n int, alpha float64, x []float64, incX int, ap []float64) {
	defer gate.Enter().Leave()
	backend.Dspr(ul, n, alpha, x, incX, ap)
}

func (gated) Dsyr2(ul gonum.Uplo, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64, lda int) {
	defer gate.Enter().Leave()
	backend.Dsyr2(ul, n, alpha, x, incX, y, incY, a, lda)
}

func (gated) Dspr2(ul gonum.Uplo, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64) {
	defer gate.Enter().Leave()
	backend.Dspr2(ul, n, alpha, x, incX, y, incY, a)
}

func (gated) Dgemm(tA, tB gonum.Transpose, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	defer gate.Enter().Leave()
	backend.Dgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Dsymm(s gonum.Side, ul gonum.Uplo, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	defer gate.Enter().Leave()
	backend.Dsymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Dsyrk(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha float64, a []float64, lda int, beta float64, c []float64, ldc int) {
	defer gate.Enter().Leave()
	backend.Dsyrk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
}

func (gated) Dsyr2k(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	defer gate.Enter().Leave()
	backend.Dsyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Dtrmm(s gonum.Side, ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	defer gate.Enter().Leave()
	backend.Dtrmm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
}

func (gated) Dtrsm(s gonum.Side, ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	defer gate.Enter().Leave()
	backend.Dtrsm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
}

func (gated) Zdotu(n int, x []complex128, incX int, y []complex128, incY int) (dotu complex128) {
	defer gate.Enter().Leave()
	return backend.Zdotu(n, x, incX, y, incY)
}

func (gated) Zdotc(n int, x []complex128, incX int, y []complex128, incY int) (dotc complex128) {
	defer gate.Enter().Leave()
	return backend.Zdotc(n, x, incX, y, incY)
}

func (gated) Dznrm2(n int, x []complex128, incX int) float64 {
	defer gate.Enter().Leave()
	return backend.Dznrm2(n, x, incX)
}

func (gated) Dzasum(n int, x []complex128, incX int) float64 {
	defer gate.Enter().Leave()
	return backend.Dzasum(n, x, incX)
}

func (gated) Izamax(n int, x []complex128, incX int) int {
	defer gate.Enter().Leave()
	return backend.Izamax(n, x, incX)
}

func (gated) Zswap(n int, x []complex128, incX int, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zswap(n, x, incX, y, incY)
}

func (gated) Zcopy(n int, x []complex128, incX int, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zcopy(n, x, incX, y, incY)
}

func (gated) Zaxpy(n int, alpha complex128, x []complex128, incX int, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zaxpy(n, alpha, x, incX, y, incY)
}

func (gated) Zscal(n int, alpha complex128, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Zscal(n, alpha, x, incX)
}

func (gated) Zdscal(n int, alpha float64, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Zdscal(n, alpha, x, incX)
}

func (gated) Zgemv(tA gonum.Transpose, m, n int, alpha complex128, a []complex128, lda int, x []complex128, incX int, beta complex128, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zgemv(tA, m, n, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Zgbmv(tA gonum.Transpose, m, n int, kL int, kU int, alpha complex128, a []complex128, lda int, x []complex128, incX int, beta complex128, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zgbmv(tA, m, n, kL, kU, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Ztrmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, a []complex128, lda int, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztrmv(ul, tA, d, n, a, lda, x, incX)
}

func (gated) Ztbmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n, k int, a []complex128, lda int, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztbmv(ul, tA, d, n, k, a, lda, x, incX)
}

func (gated) Ztpmv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, ap []complex128, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztpmv(ul, tA, d, n, ap, x, incX)
}

func (gated) Ztrsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, a []complex128, lda int, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztrsv(ul, tA, d, n, a, lda, x, incX)
}

func (gated) Ztbsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n, k int, a []complex128, lda int, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztbsv(ul, tA, d, n, k, a, lda, x, incX)
}

func (gated) Ztpsv(ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, n int, ap []complex128, x []complex128, incX int) {
	defer gate.Enter().Leave()
	backend.Ztpsv(ul, tA, d, n, ap, x, incX)
}

func (gated) Zhemv(ul gonum.Uplo, n int, alpha complex128, a []complex128, lda int, x []complex128, incX int, beta complex128, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zhemv(ul, n, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Zhbmv(ul gonum.Uplo, n, k int, alpha complex128, a []complex128, lda int, x []complex128, incX int, beta complex128, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zhbmv(ul, n, k, alpha, a, lda, x, incX, beta, y, incY)
}

func (gated) Zhpmv(ul gonum.Uplo, n int, alpha complex128, ap []complex128, x []complex128, incX int, beta complex128, y []complex128, incY int) {
	defer gate.Enter().Leave()
	backend.Zhpmv(ul, n, alpha, ap, x, incX, beta, y, incY)
}

func (gated) Zgeru(m, n int, alpha complex128, x []complex128, incX int, y []complex128, incY int, a []complex128, lda int) {
	defer gate.Enter().Leave()
	backend.Zgeru(m, n, alpha, x, incX, y, incY, a, lda)
}

func (gated) Zgerc(m, n int, alpha complex128, x []complex128, incX int, y []complex128, incY int, a []complex128, lda int) {
	defer gate.Enter().Leave()
	backend.Zgerc(m, n, alpha, x, incX, y, incY, a, lda)
}

func (gated) Zher(ul gonum.Uplo, n int, alpha float64, x []complex128, incX int, a []complex128, lda int) {
	defer gate.Enter().Leave()
	backend.Zher(ul, n, alpha, x, incX, a, lda)
}

func (gated) Zhpr(ul gonum.Uplo, n int, alpha float64, x []complex128, incX int, a []complex128) {
	defer gate.Enter().Leave()
	backend.Zhpr(ul, n, alpha, x, incX, a)
}

func (gated) Zher2(ul gonum.Uplo, n int, alpha complex128, x []complex128, incX int, y []complex128, incY int, a []complex128, lda int) {
	defer gate.Enter().Leave()
	backend.Zher2(ul, n, alpha, x, incX, y, incY, a, lda)
}

func (gated) Zhpr2(ul gonum.Uplo, n int, alpha complex128, x []complex128, incX int, y []complex128, incY int, ap []complex128) {
	defer gate.Enter().Leave()
	backend.Zhpr2(ul, n, alpha, x, incX, y, incY, ap)
}

func (gated) Zgemm(tA, tB gonum.Transpose, m, n, k int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Zsymm(s gonum.Side, ul gonum.Uplo, m, n int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zsymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Zsyrk(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha complex128, a []complex128, lda int, beta complex128, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zsyrk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
}

func (gated) Zsyr2k(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zsyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Ztrmm(s gonum.Side, ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, m, n int, alpha complex128, a []complex128, lda int, b []complex128, ldb int) {
	defer gate.Enter().Leave()
	backend.Ztrmm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
}

func (gated) Ztrsm(s gonum.Side, ul gonum.Uplo, tA gonum.Transpose, d gonum.Diag, m, n int, alpha complex128, a []complex128, lda int, b []complex128, ldb int) {
	defer gate.Enter().Leave()
	backend.Ztrsm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
}

func (gated) Zhemm(s gonum.Side, ul gonum.Uplo, m, n int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zhemm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
}

func (gated) Zherk(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha float64, a []complex128, lda int, beta float64, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zherk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
}

func (gated) Zher2k(ul gonum.Uplo, t gonum.Transpose, n, k int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta float64, c []complex128, ldc int) {
	defer gate.Enter().Leave()
	backend.Zher2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}
