//go:build !noasm

package kernels

// The complex assembly, under the contracts of asm_amd64.go. A pointer is to
// the real part of a complex number. What runs along a vector counts real
// numbers: n, cols, a tile's tail, and an inner tile's depth.

// outer is [isa.outer] with the tile's signs.
func (s *complexISA) outer(t *tile) {
	if s == complexAVX512 {
		complexOuterAVX512(t)
	} else {
		complexOuterAVX2(t)
	}
}

//go:noescape
func complexOuterAVX512(t *tile)

//go:noescape
func complexOuterAVX2(t *tile)

// inner is [isa.inner] with the tile's signs.
func (s *complexISA) inner(t *tile) {
	if s == complexAVX512 {
		complexInnerAVX512(t)
	} else {
		complexInnerAVX2(t)
	}
}

//go:noescape
func complexInnerAVX512(t *tile)

//go:noescape
func complexInnerAVX2(t *tile)

// dot sets sum to the sum of conj(x[i]) y[i].
func (s *complexISA) dot(sum, x, y *float64, n int) {
	if s == complexAVX512 {
		complexDotAVX512(sum, x, y, n)
	} else {
		complexDotAVX2(sum, x, y, n)
	}
}

//go:noescape
func complexDotAVX512(sum, x, y *float64, n int)

//go:noescape
func complexDotAVX2(sum, x, y *float64, n int)

// axpby sets dst[i] to factors[0] x[i] + factors[1] y[i].
func (s *complexISA) axpby(dst, x, y *float64, n int, factors *float64) {
	if s == complexAVX512 {
		complexAxpbyAVX512(dst, x, y, n, factors)
	} else {
		complexAxpbyAVX2(dst, x, y, n, factors)
	}
}

//go:noescape
func complexAxpbyAVX512(dst, x, y *float64, n int, factors *float64)

//go:noescape
func complexAxpbyAVX2(dst, x, y *float64, n int, factors *float64)

// scaleColumns sets x[i,j] to u[j] y[i,j].
func (s *complexISA) scaleColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == complexAVX512 {
		complexScaleColumnsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		complexScaleColumnsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func complexScaleColumnsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func complexScaleColumnsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// blendColumns sets x[i,j] to u[j] y[i,j] + w[j] x[i,j].
func (s *complexISA) blendColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == complexAVX512 {
		complexBlendColumnsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		complexBlendColumnsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func complexBlendColumnsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func complexBlendColumnsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// columnDots adds the sum over i of conj(x[i,j]) y[i,j] to u[j].
func (s *complexISA) columnDots(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == complexAVX512 {
		complexColumnDotsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		complexColumnDotsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func complexColumnDotsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func complexColumnDotsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// gaussPackAVX512 turns groups of eight complex numbers into three planes each.
//
//go:noescape
func gaussPackAVX512(dst, x *float64, groups int)

// gaussAVX512 computes a grid of tiles of c = a conj(b) (+ c), for b in planes.
// A tile is one or two whole groups wide.
//
//go:noescape
func gaussAVX512(t *tile)
