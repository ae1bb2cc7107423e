package store

import (
	"bytes"
	"compress/flate"
	"io"
	"math"
)

// What follows of an axis.
const (
	hasLabels = 1 << iota
	regularValues
	listedValues
)

// appendCoordinates codes an axis's labels and values.
func appendCoordinates(b []byte, a Axis) []byte {
	kind, step, regular := 0, 0.0, false
	if len(a.Labels) > 0 {
		kind = hasLabels
	}
	if len(a.Values) > 0 {
		if step, regular = stepOf(a.Values); regular {
			kind |= regularValues
		} else {
			kind |= listedValues
		}
	}
	b = appendInts(b, kind)
	if kind&hasLabels != 0 {
		b = appendDeflated(b, appendTexts(nil, a.Labels...))
	}
	if regular {
		b = appendNumbers(b, a.Values[0], step)
	} else if n := len(a.Values); n > 0 {
		planes := make([]byte, 8*n) // like bytes side by side deflate best
		for i, v := range a.Values {
			for j := range 8 {
				planes[j*n+i] = byte(math.Float64bits(v) >> (8 * j))
			}
		}
		b = appendDeflated(b, planes)
	}
	return b
}

// regularValue rounds its product, which some CPUs would otherwise fuse with the sum.
func regularValue(start, step float64, i int) float64 { return start + float64(float64(i)*step) }

// stepOf looks for a step that gives all values exactly.
func stepOf(values []float64) (float64, bool) {
	last := len(values) - 1
candidates:
	for _, step := range []float64{values[min(1, last)] - values[0], (values[last] - values[0]) / float64(last)} {
		for i, v := range values {
			if math.IsNaN(v) || math.Float64bits(v) != math.Float64bits(regularValue(values[0], step, i)) {
				continue candidates
			}
		}
		return step, true
	}
	return 0, false
}

// appendDeflated codes the length of some bytes, and then the bytes: deflated, if that is shorter.
func appendDeflated(b, plain []byte) []byte {
	const worthTrying = 48
	short := plain
	if len(plain) >= worthTrying {
		var deflated bytes.Buffer
		w, _ := flate.NewWriter(&deflated, flate.DefaultCompression) // neither the level nor a buffer can fail
		_, _ = w.Write(plain)
		if _ = w.Close(); deflated.Len() < len(plain) {
			short = deflated.Bytes()
		}
	}
	return append(appendInts(b, len(plain), len(short)), short...)
}

func (c *cursor) inflated() []byte {
	const mostRatio = 1032 // that deflate reaches
	n, short := c.int(0, mostBytes, "an axis's length"), c.bytes()
	if len(short) == n {
		return short
	}
	if !c.require(n <= mostRatio*len(short), "an axis's length") || !c.afford(n+40<<10, 1) {
		return nil
	}
	plain := make([]byte, n)
	_, err := io.ReadFull(flate.NewReader(bytes.NewReader(short)), plain)
	c.room.left += 40 << 10 // the inflater's own
	c.require(err == nil, "a deflated axis")
	return plain
}

// coordinates reads the labels and values of n indices. Their lists will grow, and so count twice.
func (c *cursor) coordinates(n int) (a Axis) {
	kind := c.int(0, hasLabels|listedValues, "an axis's kind")
	if kind&hasLabels != 0 {
		texts := cursor{b: c.inflated(), room: c.room}
		if c.require(n <= len(texts.b), "a list of labels") && c.afford(n, 2*16) {
			a.Labels = make([]string, n)
			for i := range a.Labels {
				a.Labels[i] = texts.text()
			}
			c.fail(texts.err)
		}
	}
	switch {
	case kind&regularValues != 0:
		if start, step := c.number(), c.number(); c.afford(n, 2*8) {
			a.Values = make([]float64, n)
			for i := range a.Values {
				a.Values[i] = regularValue(start, step, i)
			}
		}
	case kind&listedValues != 0:
		if planes := c.inflated(); c.require(len(planes) == 8*n, "a list of values") && c.afford(n, 2*8) {
			a.Values = make([]float64, n)
			for i := range a.Values {
				var word uint64
				for j := range 8 {
					word |= uint64(planes[j*n+i]) << (8 * j)
				}
				a.Values[i] = math.Float64frombits(word)
			}
		}
	}
	return a
}
