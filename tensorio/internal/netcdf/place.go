package netcdf

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Array is a real variable whose entries are written in any order.
type Array struct {
	About
	Shape []int
	Axes  []codec.Axis
	// Min and Max bound the original entries, which these differ from by at most Error. Gaps says that some are NaN.
	Min, Max, Error float64
	Gaps            bool
	// Scan visits all entries. It is called only if a free fill value is not known without that.
	Scan func(visit func([]float64)) error
}

// Plan is a file of several variables. Those with an axis in common share its dimension.
type Plan struct {
	Head   []byte // the header and the coordinates
	Size   int64
	Places []codec.Place

	encoders []*encoder
}

// NewPlan lays out a file.
func NewPlan(arrays []Array) (*Plan, error) {
	l, p := newLayout(), new(Plan)
	for _, a := range arrays { // they have the first claim to their names
		l.reserve(cmp.Or(a.Name, codec.DefaultName))
	}
	modes := make([][]int, len(arrays))
	for i, a := range arrays {
		var err error
		if modes[i], err = l.addModes(a.Shape, a.Axes); err != nil {
			return nil, err
		}
	}
	coordinates := len(l.variables)
	for i, a := range arrays {
		e, err := a.encoder()
		if err != nil {
			return nil, err
		}
		delete(l.names, l.reserved[i])
		l.addTensor(modes[i], e, a.About)
		p.encoders = append(p.encoders, e)
	}
	var head bytes.Buffer
	l.writeHead(&bigEndian{w: &head}, coordinates)
	p.Head, p.Size = head.Bytes(), int64(head.Len())
	for i, e := range p.encoders {
		p.Places = append(p.Places, codec.Place{Start: p.Size, Size: e.Size, Singles: e.singles(), Doubles: func(raw []byte, x []float64) []byte { return e.append(raw[:0], x) }})
		p.Size += l.variables[coordinates+i].bytes
	}
	return p, nil
}

// encoder has a fill value that adds to no entry's error.
func (a Array) encoder() (*encoder, error) {
	e, err := newEncoder(a.Quantity, a.scanOfEnds)
	switch {
	case err != nil || e.Kind == 'f':
		return e, err
	case !a.HasFill && !e.keepsDefaultFill(a.Min-a.Error, a.Max+a.Error):
		return newEncoder(a.Quantity, a.Scan)
	case !a.HasFill || a.Error == 0:
		return e, nil
	}
	if e.inward = e.sideOfFill(a.Min, a.Max); e.inward != 0 {
		return e, nil
	}
	// The fill value lies among the entries, so a step from it could be one away from the original.
	var raw []byte
	if err := a.Scan(func(entries []float64) { raw = e.append(raw[:0], entries) }); err != nil {
		return nil, err
	}
	a.HasFill = e.moved == 0
	if e, err = newEncoder(a.Quantity, a.Scan); err == nil && !a.HasFill {
		e.warn("within their error, entries equal the fill value %v, so the file has another", a.Fill)
	}
	return e, err
}

// sideOfFill returns 1 or -1 if all entries between two ends are stored above or below the fill value, and otherwise 0.
func (e *encoder) sideOfFill(least, most float64) float64 {
	a, b, fill := (least-e.offset)/e.scale, (most-e.offset)/e.scale, e.Value(e.fill)
	switch {
	case fill < min(a, b)-0.5:
		return 1
	case fill > max(a, b)+0.5:
		return -1
	}
	return 0
}

// scanOfEnds visits entries that stand for all, where none is near the default fill value.
func (a Array) scanOfEnds(visit func([]float64)) error {
	visit([]float64{a.Min - a.Error, a.Max + a.Error})
	if a.Gaps {
		visit([]float64{math.NaN()})
	}
	return nil
}

// keepsDefaultFill reports whether the type's own fill value is in use, and beyond the entries between two ends.
func (e *encoder) keepsDefaultFill(least, most float64) bool {
	return e.findings == nil && e.equal(e.fill, defaultFills[e.Type]) && e.sideOfFill(least, most) != 0
}

// singles returns [codec.Place.Singles].
func (e *encoder) singles() func(raw []byte, entries []float32) []byte {
	if e.Type == cfSingle && e.scale == 1 && e.offset == 0 {
		return func(raw []byte, entries []float32) []byte {
			if copy(raw, codec.BytesOf(entries)); !codec.HostIsBigEndian {
				codec.SwapBytes(raw, e.Size)
			}
			return raw
		}
	}
	var wide []float64
	return func(raw []byte, entries []float32) []byte {
		wide = slices.Grow(wide[:0], len(entries))[:len(entries)]
		kernels.Widen(wide, entries)
		return e.append(raw[:0], wide)
	}
}

// Findings say which entries the variables' types could not hold, once all are written.
func (p *Plan) Findings() (findings []finding.Finding) {
	for _, e := range p.encoders {
		findings = append(findings, e.report()...)
	}
	return findings
}
