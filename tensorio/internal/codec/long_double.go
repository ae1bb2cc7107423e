package codec

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
)

// NumPy has one name for every machine's long double of 16 bytes: the 80 bits
// of x87 followed by arbitrary padding, IEEE binary128, or POWER's two doubles.

const (
	longBias    = 16383 // of the exponent, in x87 and binary128 alike
	longSpecial = 0x7fff
)

// longDouble is the two halves of a 16-byte float.
type longDouble struct{ low, high uint64 }

func longDoubleAt(raw []byte) longDouble {
	return longDouble{binary.LittleEndian.Uint64(raw), binary.LittleEndian.Uint64(raw[8:])}
}

func (d longDouble) x87Exponent() int { return int(d.high & longSpecial) }

func (d longDouble) binary128Exponent() int { return int(d.high >> 48 & longSpecial) }

// isX87 checks the leading one, which x87 stores.
func (d longDouble) isX87() bool { return (d.low>>63 == 1) == (d.x87Exponent() != 0) }

func (d longDouble) x87() float64 {
	if d.x87Exponent() == longSpecial && d.low<<1 != 0 {
		return math.NaN()
	}
	return (1 - 2*float64(d.high>>15&1)) * math.Ldexp(float64(d.low), d.x87Exponent()-longBias-63)
}

func (d longDouble) binary128() float64 {
	if d.binary128Exponent() == longSpecial && d.high<<16|d.low != 0 {
		return math.NaN()
	}
	mantissa := 1<<63 | d.high<<16>>1 | d.low>>49
	if d.low<<15 != 0 {
		mantissa |= 1 // the bits that were cut off break a tie in rounding
	}
	return (1 - 2*float64(d.high>>63)) * math.Ldexp(float64(mantissa), d.binary128Exponent()-longBias-63)
}

// isPair reports whether the halves look like a double and its rounding error.
func (d longDouble) isPair() bool {
	a, b := math.Abs(math.Float64frombits(d.low)), math.Abs(math.Float64frombits(d.high))
	return max(a, b) > 1e-60 && max(a, b) < 1e60 && min(a, b) <= max(a, b)*0x1p-53 && a != 0
}

// fitsFloat64 reports whether an exponent is in the range of float64, or that of Inf and NaN.
func fitsFloat64(exponent int) bool {
	return exponent == longSpecial || exponent-longBias >= -1074 && exponent-longBias <= 1023
}

func (e Element) convertLongDoubles(dst []float64, raw []byte) error {
	for i := range dst {
		switch d := longDoubleAt(raw[16*i:]); {
		case e.binary128:
			dst[i] = d.binary128()
		case d.isX87():
			dst[i] = d.x87()
		default:
			return Malformed("not all of these long doubles are in the x87 layout; save them as float64")
		}
	}
	return nil
}

// longDoubleCensus counts what entries that are not all zero bits could be.
type longDoubleCensus struct {
	entries, pairs       int
	notX87, x87, x87Wild int // a wild one is beyond the range of float64
	binary128            int
}

func (c *longDoubleCensus) add(d longDouble) {
	c.entries++
	switch {
	case !d.isX87():
		c.notX87++
	case fitsFloat64(d.x87Exponent()):
		c.x87++
	case d.low != 0:
		c.x87Wild++
	}
	if fitsFloat64(d.binary128Exponent()) || d == (longDouble{high: 1 << 63}) {
		c.binary128++
	}
	if d.isPair() {
		c.pairs++
	}
}

// isBinary128 prefers x87 where both make sense, since its padding may hold anything.
func (c *longDoubleCensus) isBinary128() (bool, error) {
	switch {
	case c.entries == 0, c.notX87 == 0 && c.x87 > 0 && (c.x87Wild == 0 || c.binary128 < c.entries):
		return false, nil
	case c.pairs == c.entries:
	case 2*c.binary128 > c.entries:
		return true, nil
	case c.notX87 == 0:
		return false, nil
	}
	return false, Malformed("these long doubles are neither x87 nor IEEE binary128; save them as float64")
}

// IdentifyLongDoubles returns l with the kind of its long doubles, if it has any, as the
// first entries of r that are not zero show it.
func (s Source) IdentifyLongDoubles(l Layout, r io.Reader) (_ Layout, err error) {
	if l.Kind != 'f' || l.Size != 16 {
		return l, nil
	}
	const enough = 1 << 16
	var census longDoubleCensus
	buffered, raw := bufio.NewReader(r), make([]byte, 16)
	for left := num.Product(l.Shape) * (l.Bytes() / l.Size); left > 0 && census.entries < enough; left-- {
		if _, err := io.ReadFull(buffered, raw); err != nil {
			return l, CutOff(err)
		}
		if l.BigEndian {
			slices.Reverse(raw)
		}
		if d := longDoubleAt(raw); d != (longDouble{}) {
			census.add(d)
		}
	}
	l.binary128, err = census.isBinary128()
	if err != nil {
		return l, err
	}
	taken, other := "x87 long doubles (as on x86)", "IEEE binary128 (as on ARM)"
	if l.binary128 {
		taken, other = other, taken
	}
	s.Warn(finding.AmbiguousInput, "the file does not say what kind its 16-byte floats are; by their bits they were read as %s, not %s; save them as float64 to be sure", taken, other)
	return l, nil
}
