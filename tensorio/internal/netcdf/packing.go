package netcdf

import (
	"math"

	"github.com/cpd/cpd/finding"
)

// packing is a variable's scale_factor and add_offset, with their types, which are zero where it has none.
type packing struct {
	scale, offset         float64
	scaleType, offsetType Type
	valid                 bool // each is absent, or one number
}

func (v Conventions) packing() packing {
	p, scaleOK, offsetOK := packing{scale: 1}, true, true
	if a, ok := v.Attributes["scale_factor"]; ok {
		p.scale, scaleOK = a.Number()
		p.scaleType = a.Type
	}
	if a, ok := v.Attributes["add_offset"]; ok {
		p.offset, offsetOK = a.Number()
		p.offsetType = a.Type
	}
	p.valid = scaleOK && offsetOK
	return p
}

// changes reports whether unpacked numbers differ from stored ones.
func (p packing) changes() bool { return p.valid && (p.scale != 1 || p.offset != 0) }

// widest is the type that the conventions give the unpacked numbers.
func (p packing) widest() Type {
	if p.scaleType != cfDouble && p.offsetType.Kind == 'f' {
		return p.offsetType
	}
	return p.scaleType
}

// unpacking returns the map that scale_factor and add_offset define. It rounds
// to float32 wherever NumPy 1 computes in that type.
func (v Conventions) unpacking() func(entries []float64) {
	unchanged := func([]float64) {}
	p := v.packing()
	switch {
	case !p.valid:
		v.Warn(finding.NotApplied, "%q was not unpacked, since its scale_factor or add_offset is not one number", v.Name)
		return unchanged
	case !p.changes() && p.offsetType != (Type{}) && p.scaleType == cfSingle:
		return func(entries []float64) {
			for i, x := range entries {
				entries[i] = float64(float32(x))
			}
		}
	case !p.changes():
		return unchanged
	}
	scale, offset := p.scale, p.offset
	product := resultType(v.Stored, p.scaleType, scale)
	sum := resultType(product, p.offsetType, offset)
	singleProduct, singleSum := product == cfSingle, sum == cfSingle
	return func(entries []float64) {
		for i, x := range entries {
			if singleProduct {
				x = float64(float32(x) * float32(scale))
			} else {
				x = float64(x * scale) // the conversion forbids a fused multiply-add
			}
			entries[i] = x + offset
			if singleSum {
				entries[i] = float64(float32(x) + float32(offset))
			}
		}
	}
}

// resultType returns the type of arithmetic between an array and a number.
func resultType(array, number Type, value float64) Type {
	switch {
	case number.Kind != 'f':
		return array
	case array == cfSingle && math.Abs(value) <= math.MaxFloat32, array.Size <= 2 && number == cfSingle:
		return cfSingle
	}
	return cfDouble
}
