//go:build !noasm

package kernels

// The NEON kernels, under the contracts of asm_amd64.go.

const haveAssembly = true

func (*isa) outer(t *tile) {
	outerNEON(t)
}

//go:noescape
func outerNEON(t *tile)

func (*isa) inner(t *tile) {
	innerNEON(t)
}

//go:noescape
func innerNEON(t *tile)

func (*isa) forward(b, u *float64, bRow, rows, cols int) {
	forwardNEON(b, u, bRow, rows, cols)
}

//go:noescape
func forwardNEON(b, u *float64, bRow, rows, cols int)

func (*isa) dot(x, y *float64, n int) float64 {
	return dotNEON(x, y, n)
}

//go:noescape
func dotNEON(x, y *float64, n int) float64

func (*isa) subtract(x, y *float64, n int) float64 {
	return subtractNEON(x, y, n)
}

//go:noescape
func subtractNEON(x, y *float64, n int) float64

func (*isa) axpby(dst, x, y *float64, n int, alpha, beta float64) {
	axpbyNEON(dst, x, y, n, alpha, beta)
}

//go:noescape
func axpbyNEON(dst, x, y *float64, n int, alpha, beta float64)

func (*isa) scaleColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	scaleColumnsNEON(x, y, u, w, xRow, yRow, rows, cols)
}

//go:noescape
func scaleColumnsNEON(x, y, u, w *float64, xRow, yRow, rows, cols int)

func (*isa) blendColumns(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	blendColumnsNEON(x, y, u, w, xRow, yRow, rows, cols)
}

//go:noescape
func blendColumnsNEON(x, y, u, w *float64, xRow, yRow, rows, cols int)

func (*isa) columnDots(x, y, u, w *float64, xRow, yRow, rows, cols int) {
	columnDotsNEON(x, y, u, w, xRow, yRow, rows, cols)
}

//go:noescape
func columnDotsNEON(x, y, u, w *float64, xRow, yRow, rows, cols int)

func (*isa) peak(steps int) {
	peakNEON(steps)
}

//go:noescape
func peakNEON(steps int)
