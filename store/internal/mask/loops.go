package mask

// The loops that have assembly. Each gives the assembly what it can take, and has its portable twin below.

// overrun is the most entries by which mergePairs, interpolate and stencil may pass the end of an operand.
// They read anything there. The first two also write there, and stencil puts back what it found.
const overrun = 32

// match sets bit i of the words, which are zero, if x[i] equals the value or both are NaN.
func match[F Float](words []uint64, x []F, value F) {
	for i := matchFast(words, x, value); i < len(x); i++ {
		if x[i] == value || isNaN(x[i]) && isNaN(value) {
			words[i>>6] |= 1 << (i & 63)
		}
	}
}

// patch sets dst to known, and where that is NaN to guess, or to zero if the guess is not finite.
func patch[F Float](dst, known, guess []F) {
	for i := patchFast(dst, known, guess); i < len(dst); i++ {
		v := known[i]
		if isNaN(v) {
			if v = guess[i]; isNaN(v * 0) {
				v = 0
			}
		}
		dst[i] = v
	}
}

// mergePairs sets row i of dst to the mean of rows 2i and 2i+1 of src. Where one is NaN, it takes the other.
func mergePairs[F Float](dst, src []F, pairs, width int) {
	if pairs == 0 || mergePairsFast(dst, src, pairs, width) {
		return
	}
	for i := range pairs {
		first, second := src[2*i*width:][:width], src[(2*i+1)*width:][:width]
		for j, a := range first {
			b := second[j]
			if isNaN(a) {
				a = b
			} else if isNaN(b) {
				b = a
			}
			dst[i*width+j] = a/2 + b/2
		}
	}
}

// interpolate sets rows 2i and 2i+1 of dst a quarter and three quarters of the way from row i of src to the next.
func interpolate[F Float](dst, src []F, pairs, width int) {
	if pairs == 0 || interpolateFast(dst, src, pairs, width) {
		return
	}
	for i := range pairs {
		first, second := dst[2*i*width:][:width], dst[(2*i+1)*width:][:width]
		for j := range first {
			a, b := src[i*width+j], src[(i+1)*width+j]
			quarter := b/4 - a/4
			first[j], second[j] = a+quarter, b-quarter
		}
	}
}

// term is a neighbour at an offset, with a weight for each entry.
type term[F Float] struct {
	offset  int
	weights []F
}

// stencil sets dst[i] to base[i], and where known[i] is NaN adds scale × the sum over the terms of
// weights[i] × (src[at+i+offset] - src[at+i]). A nil base is zero, and a nil known is all NaN. There is at least one term.
func stencil[F Float](dst, base, known, src []F, at int, terms []term[F], scale F) {
	if stencilFast(dst, base, known, src, at, terms, scale) {
		return
	}
	for i := range dst {
		var v, sum F
		if base != nil {
			v = base[i]
		}
		if known == nil || isNaN(known[i]) {
			centre := src[at+i]
			for _, t := range terms {
				sum += t.weights[i] * (src[at+i+t.offset] - centre)
			}
			v += scale * sum
		}
		dst[i] = v
	}
}
