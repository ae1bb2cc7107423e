package netcdf

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// encoder turns entries into stored numbers, and counts those that it has to change by more than rounding.
type encoder struct {
	Type
	scale, offset float64
	attributes    []namedAttribute // what a reader needs to decode them
	low, high     float64          // of the stored numbers
	fill          float64          // as stored numbers are kept; NaN for a float
	inward        float64          // unless zero, the step from the fill value towards all original entries

	clipped, moved int
	excess         float64 // the most that an entry was clipped by
	rounding       float64 // the most that a stored number was rounded by
	findings       []finding.Finding
}

// nearestTypes stand in for the types that netCDF lacks.
var nearestTypes = map[string]Type{"": cfDouble, "complex128": cfDouble, "complex64": cfSingle, "float16": cfSingle, "bool": {'i', 1}}

func plainEncoder(t Type) *encoder {
	e := &encoder{scale: 1, fill: math.NaN()}
	e.setType(t)
	return e
}

func (e *encoder) setType(t Type) {
	e.Type = t
	switch span := math.Ldexp(1, 8*t.Size); {
	case t.Kind == 'i':
		e.low, e.high = -span/2, math.Floor(math.Nextafter(span/2, 0))
	case t.Kind == 'u':
		e.low, e.high = 0, math.Floor(math.Nextafter(span, 0))
	case t == cfSingle:
		e.low, e.high = -math.MaxFloat32, math.MaxFloat32
	default:
		e.low, e.high = -math.MaxFloat64, math.MaxFloat64
	}
}

// newEncoder stores entries as a quantity says. scan visits them all, and is called only to find a fill value.
func newEncoder(q codec.Quantity, scan func(visit func([]float64)) error) (*encoder, error) {
	t, known := nearestTypes[q.Type]
	if i := slices.IndexFunc(cdfTypes, func(t Type) bool { return t != cdfChar && t.String() == q.Type }); i >= 0 {
		t, known = cdfTypes[i], true
	} else if !known {
		t = cfDouble
	}
	e := plainEncoder(t)
	if !known {
		e.warn("netCDF has no type %.40q, so the entries are written as float64", q.Type)
	}
	if q.Scale != 0 {
		if err := e.setPacking(q); err != nil {
			return nil, err
		}
	}
	marked := true
	if fill, ok := t.cast(q.Fill, cfDouble); t.Kind != 'f' && q.HasFill && ok && math.Abs(q.Fill) < 1<<53 {
		e.fill = fill
	} else if t.Kind != 'f' {
		var err error
		if marked, err = e.findFill(scan); err != nil {
			return nil, err
		}
	}
	if marked {
		e.attributes = slices.Insert(e.attributes, 0, numberAttribute("_FillValue", e.Type, e.fill))
	}
	return e, nil
}

func (e *encoder) setPacking(q codec.Quantity) error {
	t := cfDouble
	e.scale, e.offset = q.Scale, q.Offset
	if q.SinglePacking {
		t, e.scale, e.offset = cfSingle, float64(float32(q.Scale)), float64(float32(q.Offset))
	}
	if e.scale == 0 || !num.Finite(e.scale) || !num.Finite(e.offset) {
		return fmt.Errorf("%w: entries cannot be packed with the scale %v and the offset %v", tensor.ErrOption, q.Scale, q.Offset)
	}
	e.attributes = append(e.attributes, numberAttribute("scale_factor", t, e.scale))
	if e.offset != 0 {
		e.attributes = append(e.attributes, numberAttribute("add_offset", t, e.offset))
	}
	return nil
}

// findFill chooses an integer that no entry is stored as, in a wider type if there is none. It reports whether
// the file must name it, which it need not if there is no gap, and readers will take no entry for netCDF's default.
func (e *encoder) findFill(scan func(visit func([]float64)) error) (marked bool, err error) {
	e.fill = defaultFills[e.Type]
	var used []bool // of a type that is short enough to list
	if e.Size <= 2 {
		used = make([]bool, 1<<(8*e.Size))
	}
	gaps, taken := false, false
	err = scan(func(entries []float64) {
		for _, x := range entries {
			if math.IsNaN(x) {
				gaps = true
				continue
			}
			n := min(max(math.RoundToEven((x-e.offset)/e.scale), e.low), e.high)
			taken = taken || !e.inBits() && n == e.fill
			if used != nil {
				used[int(n-e.low)] = true
			}
		}
	})
	if !taken {
		return gaps, err
	}
	if free := slices.Index(used, false); free >= 0 {
		e.fill = e.low + float64(free)
		return true, err
	}
	wider := Type{'i', 2 * e.Size}
	e.warn("the entries leave no number of type %s free to mark gaps, so they are written as %s", e.Type, wider)
	e.Type, e.fill = wider, defaultFills[wider] // the old limits keep entries from reaching it
	return gaps, err
}

// stored returns the number that stands for an entry.
func (e *encoder) stored(x float64) float64 {
	if math.IsNaN(x) {
		return e.fill
	}
	exact := (x - e.offset) / e.scale
	n := exact
	if e.Kind != 'f' {
		n = math.RoundToEven(exact)
		if off := math.Abs(n - exact); off > e.rounding {
			e.rounding = off
		}
	} else if math.IsInf(x, 0) {
		return exact
	}
	inRange := min(max(n, e.low), e.high)
	kept := inRange
	if e.inBits() {
		kept, _ = e.cast(inRange, cfDouble)
	}
	if e.equal(kept, e.fill) {
		step := cmp.Or(e.inward, math.Copysign(1, exact-inRange))
		if inRange+step < e.low || inRange+step > e.high {
			step = -step
		}
		kept, _ = e.cast(inRange+step, cfDouble)
		if inRange == n && e.inward == 0 {
			e.moved++
		}
	}
	if inRange != n {
		e.clipped, e.excess = e.clipped+1, max(e.excess, math.Abs((exact-e.Value(kept))*e.scale))
	}
	return kept
}

// append adds the bytes of some entries.
func (e *encoder) append(raw []byte, entries []float64) []byte {
	if e.Type == cfDouble && e.scale == 1 && e.offset == 0 {
		for _, x := range entries {
			raw = binary.BigEndian.AppendUint64(raw, math.Float64bits(x))
		}
		return raw
	}
	for _, x := range entries {
		raw = e.Type.append(raw, e.stored(x))
	}
	return raw
}

// append adds the bytes of a number that the type holds.
func (t Type) append(raw []byte, x float64) []byte {
	switch {
	case t.Size == 8:
		return binary.BigEndian.AppendUint64(raw, math.Float64bits(x))
	case t == cfSingle:
		return binary.BigEndian.AppendUint32(raw, math.Float32bits(float32(x)))
	case t.Size == 4:
		return binary.BigEndian.AppendUint32(raw, uint32(int64(x)))
	case t.Size == 2:
		return binary.BigEndian.AppendUint16(raw, uint16(int64(x)))
	}
	return append(raw, byte(int64(x)))
}

func (e *encoder) warn(format string, args ...any) {
	e.findings = append(e.findings, finding.New(finding.FormatLimit, format, args...))
}

// report says what was changed, once all entries are stored.
func (e *encoder) report() []finding.Finding {
	if e.scale == 1 && e.rounding > 1e-3 { // packing is meant to round, and less is a model's noise
		e.warn("entries were rounded to the whole numbers of the variable's type, %s, by at most %.2g", e.Type, e.rounding)
	}
	if e.clipped > 0 {
		e.warn("entries beyond the range of the variable's type, %s, were clipped to it: %d of them, by at most %.3g; in double precision they would be kept", e.Type, e.clipped, e.excess)
	}
	if e.moved > 0 {
		e.warn("entries that round to the fill value were moved by one step of %.3g, so that they are not read as gaps: %d of them", math.Abs(e.scale), e.moved)
	}
	return e.findings
}
