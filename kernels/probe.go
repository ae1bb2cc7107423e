package kernels

// Spin runs independent multiply-adds on registers alone, at the current
// level, and returns how many floating-point operations that was. Timing it
// gives one core's peak, for a roofline.
func Spin() (flops float64) {
	const steps = 1 << 16
	if s := assembly[float64](); s != nil {
		s.peak(steps)
		return steps * 12 * 2 * float64(s.lanes)
	}
	// Without assembly the kernels run on BLAS, so its best is their peak.
	const n = 192
	data := make([]float64, 2*n*n)
	Gram(nil, matrix{Rows: n, Cols: n, Stride: n, Data: data[:n*n]}, matrix{Rows: n, Cols: n, Stride: n, Data: data[n*n:]})
	return 2 * n * n * n
}
