package simd

// A strip is a few columns of a matrix, packed so that each row has StripBytes.
// The assembly takes a panel of it at a time.
const (
	StripBytes = 256
	panelBytes = 64
)

// Group is four rows of a sparse matrix, which share their list of columns.
type Group struct {
	First, Terms int32    // its part of the matrix's columns, and of four times as many weights
	Rows         [4]int32 // where the results go
}

// Product multiplies the first columns of a strip by groups of a sparse matrix's rows. Both strips use every
// spacing-th row. It may overwrite the other columns of out. The caller sees to it that both strips have every row that is named.
func Product[F Float](out, in []F, spacing, width int, groups []Group, columns []int32, weights []F) {
	product(false, out, in, spacing, width, groups, columns, weights)
}

// FusedProduct is [Product] for a writer, which needs speed and not the same bits everywhere.
func FusedProduct[F Float](out, in []F, spacing, width int, groups []Group, columns []int32, weights []F) {
	product(true, out, in, spacing, width, groups, columns, weights)
}

func product[F Float](fused bool, out, in []F, spacing, width int, groups []Group, columns []int32, weights []F) {
	if len(groups) == 0 {
		return
	}
	if !assembly() {
		productTwin(out, in, spacing, width, groups, columns, weights)
		return
	}
	panels := (width*Size[F]() + panelBytes - 1) / panelBytes
	require(0 < panels && panels <= StripBytes/panelBytes && len(weights) == 4*len(columns))
	kernel := product32
	switch {
	case fused && Size[F]() == 4:
		kernel = fusedProduct32
	case fused:
		kernel = fusedProduct64
	case Size[F]() == 8:
		kernel = product64
	}
	kernel(address(out), address(in), spacing*StripBytes, panels, address(groups), len(groups), address(columns), address(weights))
}

func productTwin[F Float](out, in []F, spacing, width int, groups []Group, columns []int32, weights []F) {
	stride := spacing * StripBytes / Size[F]()
	for _, g := range groups {
		own, w := columns[g.First:][:g.Terms], weights[4*g.First:][:4*g.Terms]
		for j := range width {
			var a, b, c, d F
			for t, column := range own {
				x, w := in[int(column)*stride+j], w[4*t:4*t+4]
				a, b, c, d = a+F(w[0]*x), b+F(w[1]*x), c+F(w[2]*x), d+F(w[3]*x) //nolint:unconvert // no fusing
			}
			for i, v := range [...]F{a, b, c, d} {
				out[int(g.Rows[i])*stride+j] = v
			}
		}
	}
}

// Term is a weighted row, which starts at an offset in a pool.
type Term[F Float] struct {
	At     int
	Weight F
}

// Mix sets dst, of whole vectors, to a sum of rows. It may be one of them.
func Mix[F Float](dst, pool []F, terms []Term[F]) {
	require(len(dst)%Lanes == 0 && len(terms) > 0 && len(dst) <= len(pool))
	if len(dst) == 0 || !assembly() {
		mixTwin(dst, pool, terms)
		return
	}
	for _, t := range terms {
		require(uint(t.At) <= uint(len(pool)-len(dst)))
	}
	if Size[F]() == 4 {
		mix32(address(dst), address(pool), 4*len(dst), address(terms), len(terms))
	} else {
		mix64(address(dst), address(pool), 8*len(dst), address(terms), len(terms))
	}
}

func mixTwin[F Float](dst, pool []F, terms []Term[F]) {
	for j := 0; j < len(dst); j += 4 {
		var a, b, c, d F
		for _, t := range terms {
			x := pool[t.At+j:][:4]
			a, b, c, d = a+F(t.Weight*x[0]), b+F(t.Weight*x[1]), c+F(t.Weight*x[2]), d+F(t.Weight*x[3]) //nolint:unconvert // no fusing
		}
		dst[j], dst[j+1], dst[j+2], dst[j+3] = a, b, c, d
	}
}

// Transpose writes the transpose of a rows × cols matrix to dst, which must not overlap it.
func Transpose[F Float](dst []F, dstStride int, src []F, srcStride, rows, cols int) {
	if rows == 0 || cols == 0 {
		return
	}
	require(len(dst) >= (cols-1)*dstStride+rows && len(src) >= (rows-1)*srcStride+cols)
	size := Size[F]()
	side := 32 / size
	switch {
	case !assembly() || rows < side || cols < side:
		for i := range rows {
			for j, v := range src[i*srcStride:][:cols] {
				dst[j*dstStride+i] = v
			}
		}
	case size == 4:
		transpose32(address(dst), address(src), 4*dstStride, 4*srcStride, rows, cols)
	default:
		transpose64(address(dst), address(src), 8*dstStride, 8*srcStride, rows, cols)
	}
}

// Pack copies rows of src to a strip, and Unpack copies them back.
func Pack[F Float](strip, src []F, stride, rows, width int) {
	copyRows(strip, StripBytes/Size[F](), src, stride, rows, width)
}

// Unpack undoes [Pack].
func Unpack[F Float](dst []F, stride int, strip []F, rows, width int) {
	copyRows(dst, stride, strip, StripBytes/Size[F](), rows, width)
}

func copyRows[F Float](dst []F, dstStride int, src []F, srcStride, rows, width int) {
	if size := Size[F](); assembly() && width*size >= 32 && rows > 0 {
		require(len(dst) >= (rows-1)*dstStride+width && len(src) >= (rows-1)*srcStride+width)
		copyRowsAVX2(address(dst), address(src), size*dstStride, size*srcStride, rows, size*width)
		return
	}
	for i := range rows {
		copy(dst[i*dstStride:][:width], src[i*srcStride:])
	}
}
