//go:build !noasm

package kernels

// The optional kernels. Their contracts are those of asm_amd64.go.

// fused is the assembly of [isa.contract].
func (s *isa) fused(t *slab) {
	if s == isaAVX512 {
		fusedAVX512(t)
	} else {
		fusedAVX2(t)
	}
}

//go:noescape
func fusedAVX512(t *slab)

//go:noescape
func fusedAVX2(t *slab)

// misfit is the assembly of [isa.subtractProduct].
func (s *isa) misfit(t *misfitArgs) float64 {
	if s == isaAVX512 {
		return misfitAVX512(t)
	}
	return misfitAVX2(t)
}

//go:noescape
func misfitAVX512(t *misfitArgs) float64

//go:noescape
func misfitAVX2(t *misfitArgs) float64

// drainRows adds the lanes of a vector of sums, and of those in the next
// terms <= 4 rows, to as many entries of dst, and clears the vectors. It does so
// count times.
func (s *isa) drainRows(dst, sums *float64, dstStep, sumsStep, sumsRow, count, terms int) {
	if s == isaAVX512 {
		drainAVX512(dst, sums, dstStep, sumsStep, sumsRow, count, terms)
	} else {
		drainAVX2(dst, sums, dstStep, sumsStep, sumsRow, count, terms)
	}
}

//go:noescape
func drainAVX512(dst, sums *float64, dstStep, sumsStep, sumsRow, count, terms int)

//go:noescape
func drainAVX2(dst, sums *float64, dstStep, sumsStep, sumsRow, count, terms int)

// transposeTiles transposes a matrix of down×across tiles, each 4×4.
func (*isa) transposeTiles(dst, src *float64, dstRow, srcRow, down, across int) {
	transposeAVX2(dst, src, dstRow, srcRow, down, across)
}

//go:noescape
func transposeAVX2(dst, src *float64, dstRow, srcRow, down, across int)
