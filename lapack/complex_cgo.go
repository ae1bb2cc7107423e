//go:build cgo

package lapack

/*
int LAPACKE_zheevd_work(int, char, char, int, void *, int, double *, void *, int, double *, int, int *, int);
int LAPACKE_zhesv_work(int, char, int, int, void *, int, int *, void *, int, void *, int);
int LAPACKE_zgeev_work(int, char, char, int, void *, int, void *, void *, int, void *, int, void *, int, double *);
int LAPACKE_zgesvd_work(int, char, char, int, int, void *, int, double *, void *, int, void *, int, void *, int, double *);
*/
import "C"

import (
	"unsafe"

	"github.com/cpd/cpd/blas"
)

// These routines hand rows of their matrices to zgemv, and the AVX2 zgemv of
// OpenBLAS 0.3.21 reads one stride past the end of such a vector. That crashes
// when it leaves the exactly sized copy that LAPACKE makes of a row-major
// matrix, which is the only kind that netlib passes. So they get column-major
// copies of our own, and workspaces, with a spare column.

const columnMajor = 102

type complexMatrix = blas.Matrix[complex128]

// padded holds a matrix by columns.
type padded struct {
	of   complexMatrix
	data []complex128
}

func pad(m complexMatrix) padded {
	p := padded{m, make([]complex128, m.Rows*(m.Cols+1)+4)}
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			p.data[j*m.Rows+i] = v
		}
	}
	return p
}

func (p padded) copyBack() {
	for i := range p.of.Rows {
		row := p.of.Row(i)
		for j := range row {
			row[j] = p.data[j*p.of.Rows+i]
		}
	}
}

func (p padded) pointer() unsafe.Pointer { return unsafe.Pointer(&p.data[0]) }
func (p padded) stride() C.int           { return C.int(max(1, p.of.Rows)) }

// withPaddedWork is withWork with room for a stray read of the given stride.
func withPaddedWork(stride int, call func(work unsafe.Pointer, size C.int) C.int) bool {
	var query complex128
	call(unsafe.Pointer(&query), -1)
	size := max(1, int(real(query)))
	work := make([]complex128, size+stride+4)
	return call(unsafe.Pointer(&work[0]), C.int(size)) == 0
}

func doubles(x []float64) *C.double { return (*C.double)(&x[0]) }

func zheevd(a complexMatrix, values []float64) bool {
	n, p := a.Rows, pad(a)
	defer p.copyBack()
	scratch, integers := make([]float64, 1+5*n+2*n*n), make([]C.int, 3+5*n)
	return withPaddedWork(n, func(work unsafe.Pointer, size C.int) C.int {
		return C.LAPACKE_zheevd_work(columnMajor, 'V', 'U', C.int(n), p.pointer(), p.stride(), doubles(values),
			work, size, doubles(scratch), C.int(len(scratch)), &integers[0], C.int(len(integers)))
	})
}

func zhesv(a, b complexMatrix) bool {
	pa, pb, pivots := pad(a), pad(b), make([]C.int, a.Rows)
	defer pb.copyBack()
	return withPaddedWork(a.Rows, func(work unsafe.Pointer, size C.int) C.int {
		return C.LAPACKE_zhesv_work(columnMajor, 'U', C.int(a.Rows), C.int(b.Cols), pa.pointer(), pa.stride(), &pivots[0], pb.pointer(), pb.stride(), work, size)
	})
}

func zgeev(a complexMatrix, values []complex128, vectors complexMatrix) bool {
	pa, pv, scratch := pad(a), pad(vectors), make([]float64, 2*a.Rows)
	defer pv.copyBack()
	return withPaddedWork(a.Rows, func(work unsafe.Pointer, size C.int) C.int {
		return C.LAPACKE_zgeev_work(columnMajor, 'N', 'V', C.int(a.Rows), pa.pointer(), pa.stride(), unsafe.Pointer(&values[0]),
			nil, 1, pv.pointer(), pv.stride(), work, size, doubles(scratch))
	})
}

func zgesvd(a complexMatrix, s []float64, u, vh complexMatrix) bool {
	job := C.char('S')
	if u.Rows == 0 {
		job = 'N'
	}
	pa, pu, pv, scratch := pad(a), pad(u), pad(vh), make([]float64, 5*len(s))
	defer pu.copyBack()
	defer pv.copyBack()
	return withPaddedWork(max(a.Rows, a.Cols), func(work unsafe.Pointer, size C.int) C.int {
		return C.LAPACKE_zgesvd_work(columnMajor, job, job, C.int(a.Rows), C.int(a.Cols), pa.pointer(), pa.stride(), doubles(s),
			pu.pointer(), pu.stride(), pv.pointer(), pv.stride(), work, size, doubles(scratch))
	})
}
