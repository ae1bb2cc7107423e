//go:build !noasm

package kernels

// hasSingle reports whether the level has the kernels of this file.
func (s *isa) hasSingle() bool { return s == isaAVX512 || s == isaAVX2 }

// outerSingle is outer for float32 operands, without alpha. It writes whole vectors of c.
func (s *isa) outerSingle(t *tile) {
	if s == isaAVX512 {
		outerSingleAVX512(t)
	} else {
		outerSingleAVX2(t)
	}
}

//go:noescape
func outerSingleAVX512(t *tile)

//go:noescape
func outerSingleAVX2(t *tile)

// innerSingle is inner for float32 operands, without alpha. It writes four columns of c.
func (s *isa) innerSingle(t *tile) {
	if s == isaAVX512 {
		innerSingleAVX512(t)
	} else {
		innerSingleAVX2(t)
	}
}

//go:noescape
func innerSingleAVX512(t *tile)

//go:noescape
func innerSingleAVX2(t *tile)

// widen converts whole vectors of doubles from narrow.
func (s *isa) widen(wide *float64, narrow *float32, vectors int) {
	if s == isaAVX512 {
		widenAVX512(wide, narrow, vectors)
	} else {
		widenAVX2(wide, narrow, vectors)
	}
}

//go:noescape
func widenAVX512(wide *float64, narrow *float32, vectors int)

//go:noescape
func widenAVX2(wide *float64, narrow *float32, vectors int)

// narrow undoes widen, to the nearest value.
func (s *isa) narrow(wide *float64, narrow *float32, vectors int) {
	if s == isaAVX512 {
		narrowAVX512(wide, narrow, vectors)
	} else {
		narrowAVX2(wide, narrow, vectors)
	}
}

//go:noescape
func narrowAVX512(wide *float64, narrow *float32, vectors int)

//go:noescape
func narrowAVX2(wide *float64, narrow *float32, vectors int)
