//go:build cgo

package blas

/*
// Debian keeps LAPACKE in a library of its own. Homebrew, MSYS2 and conda-forge have it inside OpenBLAS.
#cgo !darwin,!windows,!nolapacke LDFLAGS: -llapacke
#cgo LDFLAGS: -lopenblas
#include <complex.h>
char *openblas_get_corename(void);
char *openblas_get_config(void);
void cblas_zgemm(int, int, int, int, int, int, const void *, const void *, int, const void *, int, const void *, void *, int);

static int transpose(char op) { return op == 'N' ? 111 : op == 'T' ? 112 : 113; }

static void zgemm_by_value(char opa, char opb, int m, int n, int k, double _Complex alpha,
	double *a, int lda, double *b, int ldb, double _Complex beta, double *c, int ldc) {
	const int row_major = 101;
	cblas_zgemm(row_major, transpose(opa), transpose(opb), m, n, k, &alpha, a, lda, b, ldb, &beta, c, ldc);
}
*/
import "C"

import (
	"strings"
	"sync"

	"gonum.org/v1/netlib/blas/netlib"

	"github.com/cpd/cpd/internal/base/num"
)

var backend netlib.Implementation

// zgemm multiplies complex matrices that have been checked, and are not empty. Netlib's
// would move alpha and beta to the heap, and scoring and queries must not allocate.
func zgemm[T Scalar](opA, opB Op, alpha T, a, b Matrix[T], beta T, c Matrix[T]) {
	_, depth := a.Dims(opA)
	C.zgemm_by_value(C.char(opA), C.char(opB), C.int(c.Rows), C.int(c.Cols), C.int(depth), C.complexdouble(num.Complex(alpha)),
		first(a), C.int(a.Stride), first(b), C.int(b.Stride), C.complexdouble(num.Complex(beta)), first(c), C.int(c.Stride))
}

func first[T Scalar](m Matrix[T]) *C.double { return (*C.double)(&num.Floats(m.Data)[0]) }

// OpenBLAS builds its configuration string in a shared buffer, so ask once.
var describe = sync.OnceValue(func() Backend {
	config := strings.Fields(C.GoString(C.openblas_get_config()))
	return Backend{
		Name:   strings.Join(config[:min(2, len(config))], " "),
		Core:   C.GoString(C.openblas_get_corename()),
		Native: true,
	}
})

// Describe names the back end.
func Describe() Backend { return describe() }
