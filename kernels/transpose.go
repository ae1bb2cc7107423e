package kernels

// transpose is [Transpose] on the optional kernels, for four rows and columns
// or more. The last tiles overlap the others where the sizes are odd.
func (s *isa) transpose(dst, src *matrix) {
	const band = 128 // columns of src whose cache lines in dst stay in use together
	rows, cols := src.Rows, src.Cols
	grid := func(i, j, down, across int) {
		s.transposeTiles(&dst.Data[j*dst.Stride+i], &src.Data[i*src.Stride+j], 8*dst.Stride, 8*src.Stride, down, across)
	}
	strip := func(j, across int) {
		grid(0, j, rows/4, across)
		if rows%4 != 0 {
			grid(rows-4, j, 1, across)
		}
	}
	for j := 0; j+4 <= cols; j += band {
		strip(j, min(band, cols-j)/4)
	}
	if cols%4 != 0 {
		strip(cols-4, 1)
	}
}
