//go:build !noasm

package kernels

// The assembly's contracts. Strides are in bytes, every count is positive,
// and no byte outside the operands is read or written.

const haveAssembly = true

// outer computes a grid of tiles of c = alpha a b (+ c), for a with any strides.
func (s *isa) outer(t *tile) {
	if s == isaAVX512 {
		outerAVX512(t)
	} else {
		outerAVX2(t)
	}
}

//go:noescape
func outerAVX512(t *tile)

//go:noescape
func outerAVX2(t *tile)

// inner computes a grid of tiles of c = alpha a bᵀ (+ c).
func (s *isa) inner(t *tile) {
	if s == isaAVX512 {
		innerAVX512(t)
	} else {
		innerAVX2(t)
	}
}

//go:noescape
func innerAVX512(t *tile)

//go:noescape
func innerAVX2(t *tile)

// forward overwrites the rows <= 8 of b with the solution of uᵀ x = b. u is 8×8,
// upper triangular, with reciprocals on its diagonal.
func (s *isa) forward(b, u *float64, bRow, rows, cols int) {
	if s == isaAVX512 {
		forwardAVX512(b, u, bRow, rows, cols)
	} else {
		forwardAVX2(b, u, bRow, rows, cols)
	}
}

//go:noescape
func forwardAVX512(b, u *float64, bRow, rows, cols int)

//go:noescape
func forwardAVX2(b, u *float64, bRow, rows, cols int)

// dot returns the sum of x[i] y[i].
func (s *isa) dot(x, y *float64, n int) float64 {
	if s == isaAVX512 {
		return dotAVX512(x, y, n)
	}
	return dotAVX2(x, y, n)
}

//go:noescape
func dotAVX512(x, y *float64, n int) float64

//go:noescape
func dotAVX2(x, y *float64, n int) float64

// subtract sets x[i] to x[i] - y[i], or to zero where y[i] is NaN, and returns
// the sum of their squares.
func (s *isa) subtract(x, y *float64, n int) float64 {
	if s == isaAVX512 {
		return subtractAVX512(x, y, n)
	}
	return subtractAVX2(x, y, n)
}

//go:noescape
func subtractAVX512(x, y *float64, n int) float64

//go:noescape
func subtractAVX2(x, y *float64, n int) float64

// axpby sets dst[i] to alpha x[i] + beta y[i].
func (s *isa) axpby(dst, x, y *float64, n int, alpha, beta float64) {
	if s == isaAVX512 {
		axpbyAVX512(dst, x, y, n, alpha, beta)
	} else {
		axpbyAVX2(dst, x, y, n, alpha, beta)
	}
}

//go:noescape
func axpbyAVX512(dst, x, y *float64, n int, alpha, beta float64)

//go:noescape
func axpbyAVX2(dst, x, y *float64, n int, alpha, beta float64)

// scaleColumns sets x[i,j] to u[j] y[i,j]. w must be readable.
func (s *isa) scaleColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == isaAVX512 {
		scaleColumnsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		scaleColumnsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func scaleColumnsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func scaleColumnsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// blendColumns sets x[i,j] to u[j] y[i,j] + w[j] x[i,j].
func (s *isa) blendColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == isaAVX512 {
		blendColumnsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		blendColumnsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func blendColumnsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func blendColumnsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// columnDots adds the sum over i of x[i,j] y[i,j] to u[j].
func (s *isa) columnDots(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	if s == isaAVX512 {
		columnDotsAVX512(x, y, u, w, xRow, yRow, rows, cols)
	} else {
		columnDotsAVX2(x, y, u, w, xRow, yRow, rows, cols)
	}
}

//go:noescape
func columnDotsAVX512(x, y, u, w *float64, xRow, yRow, rows, cols int)

//go:noescape
func columnDotsAVX2(x, y, u, w *float64, xRow, yRow, rows, cols int)

// peak runs twelve independent multiply-adds in each step.
func (s *isa) peak(steps int) {
	if s == isaAVX512 {
		peakAVX512(steps)
	} else {
		peakAVX2(steps)
	}
}

//go:noescape
func peakAVX512(steps int)

//go:noescape
func peakAVX2(steps int)
