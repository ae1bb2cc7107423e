package netcdf

import (
	"encoding/binary"
	"math"
	"slices"
)

// namedAttribute is a text, or one number.
type namedAttribute struct {
	name  string
	of    Type
	bytes []byte
}

func numberAttribute(name string, t Type, x float64) namedAttribute {
	return namedAttribute{name, t, t.append(nil, x)}
}

// textAttributes takes names and texts in turn, and leaves out the empty texts.
func textAttributes(pairs ...string) (attributes []namedAttribute) {
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			attributes = append(attributes, namedAttribute{pair[0], cdfChar, []byte(pair[1])})
		}
	}
	return attributes
}

// header returns the header for variables that begin at an offset. Its length does not depend on that.
func (l *layout) header(offset int64) []byte {
	const classicTypes = 6
	h := headerWriter{raw: []byte("CDF\x02")}
	newType := slices.ContainsFunc(l.variables, func(v planned) bool { return slices.Index(cdfTypes, v.stored) >= classicTypes })
	if newType || slices.ContainsFunc(l.variables[:len(l.variables)-1], func(v planned) bool { return v.bytes > mostBytes }) {
		h = headerWriter{raw: []byte("CDF\x05"), wide: true}
	}
	h.count(0) // no records
	h.list(cdfDimensions, len(l.dimensions))
	for _, d := range l.dimensions {
		h.name(d.Name)
		h.count(int64(d.Size))
	}
	h.list(cdfAttributes, 0)
	h.list(cdfVariables, len(l.variables))
	for _, v := range l.variables {
		h.name(v.name)
		h.count(int64(len(v.dimensions)))
		for _, id := range v.dimensions {
			h.count(int64(id))
		}
		h.list(cdfAttributes, len(v.attributes))
		for _, a := range v.attributes {
			h.name(a.name)
			h.storedType(a.of)
			h.items(a.bytes, a.of.Size)
		}
		h.storedType(v.stored)
		h.count(v.bytes)
		h.raw = binary.BigEndian.AppendUint64(h.raw, uint64(offset))
		offset += v.bytes
	}
	return h.raw
}

type headerWriter struct {
	raw  []byte
	wide bool // counts have 64 bits
}

func (h *headerWriter) word(n int) { h.raw = binary.BigEndian.AppendUint32(h.raw, uint32(n)) }

func (h *headerWriter) storedType(t Type) { h.word(slices.Index(cdfTypes, t) + 1) }

func (h *headerWriter) count(n int64) {
	if h.wide {
		h.raw = binary.BigEndian.AppendUint64(h.raw, uint64(n))
	} else {
		h.raw = binary.BigEndian.AppendUint32(h.raw, uint32(min(n, math.MaxUint32)))
	}
}

// items writes the number of items of a size, their bytes, and the padding.
func (h *headerWriter) items(bytes []byte, size int) {
	h.count(int64(len(bytes) / size))
	h.raw = append(append(h.raw, bytes...), make([]byte, -len(bytes)&3)...)
}

func (h *headerWriter) name(s string) { h.items([]byte(s), 1) }

// list begins a list. An empty one has no tag.
func (h *headerWriter) list(tag, n int) {
	h.word(tag * min(n, 1))
	h.count(int64(n))
}
