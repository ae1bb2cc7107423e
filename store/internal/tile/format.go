package tile

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/simd"
)

// A tile's first byte is its kind, and these flags.
const (
	kindConstant = iota
	kindTucker
	kindPredicted
	kindRaw
	kinds

	flagGaps = 1 << (iota - 3)
	flagRegion
	flagWhole
	flagLimits
	flagCorrections
)

func appendFloat[F Float](dst []byte, v F) []byte {
	if simd.Size[F]() == 4 {
		return binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(v)))
	}
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(float64(v)))
}

func appendNumbers(dst []byte, numbers ...int) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, uint64(n))
	}
	return dst
}

// appendHead appends what all tiles begin with, but for raw ones without flags. The masks have been coded.
func appendHead[F Float](dst []byte, kind byte, t *Tile[F], masks []byte) []byte {
	limited := !math.IsInf(float64(t.values.Low), 0)
	for flag, set := range map[byte]bool{flagGaps: t.hasGaps, flagRegion: t.hasRegion, flagWhole: t.values.Whole != 0, flagLimits: limited, flagCorrections: len(t.corrections) > 0} {
		if set {
			kind |= flag
		}
	}
	dst = appendFloat(append(dst, kind), t.values.Offset)
	if kind%kinds != kindConstant {
		dst = appendFloat(dst, t.values.Scale)
	}
	if limited {
		dst = appendFloat(appendFloat(dst, t.values.Low), t.values.High)
	}
	if len(t.corrections) > 0 {
		dst = appendFloat(dst, t.correction)
	}
	if t.hasRegion {
		dst = appendFloat(dst, t.constant)
	}
	return append(dst, masks...)
}

func (m *tucker) append(dst []byte) []byte {
	dst = appendNumbers(dst, m.first+MaxOrder*(m.layers-1))
	for k, b := range m.bases {
		dst = appendNumbers(dst, m.ranks[k], b.Blocks, b.Window+windows*min(b.Vectors(), m.ranks[k]))
	}
	return dst
}

const windows = basis.MaxWindow + 1

func (m *tucker) write(w *entropy.Writer, points []float32) {
	for _, b := range m.bases {
		if b.Vectors() > 0 {
			w.Array(b.Points[:cap(b.Points)], plainLayout(b.Vectors(), b.Size))
		}
	}
	for layer := range m.layers {
		w.Array(points[layer*num.Product(m.ranks):], m.layout(layer))
	}
}

// parser reads a tile's bytes. After a fault it gives zeros, or the least that is allowed.
type parser[F Float] struct {
	rest   []byte
	broken bool
}

func (p *parser[F]) require(ok bool) bool {
	p.broken = p.broken || !ok
	return !p.broken
}

func (p *parser[F]) entry() (v F) {
	size := simd.Size[F]()
	if !p.require(len(p.rest) >= size) {
		return 0
	}
	if size == 4 {
		v = F(math.Float32frombits(binary.LittleEndian.Uint32(p.rest)))
	} else {
		v = F(math.Float64frombits(binary.LittleEndian.Uint64(p.rest)))
	}
	p.rest = p.rest[size:]
	return v
}

func (p *parser[F]) finite() F {
	if v := p.entry(); p.require(num.Finite(float64(v))) {
		return v
	}
	return 0
}

func (p *parser[F]) number(least, most int) int {
	v, n := binary.Uvarint(p.rest)
	if !p.require(n > 0 && uint64(least) <= v && v <= uint64(most)) {
		return least
	}
	p.rest = p.rest[n:]
	return int(v)
}

func (p *parser[F]) mask(c *mask.Coder, m *mask.Mask, shape []int) {
	if used, err := c.Decode(m, p.rest, shape); p.require(err == nil) {
		p.rest = p.rest[used:]
	}
}

// Parse undoes the entropy coding of a tile of at most [MaxEntries]. It takes any bytes, and keeps none.
// With reuse not nil, the result takes over that tile's memory.
func (d *Decoder[F]) Parse(coded []byte, shape []int, reuse *Tile[F]) (*Tile[F], error) {
	t := reuse
	if t == nil {
		t = new(Tile[F])
	}
	t.reset(shape)
	if len(coded) == 0 || slices.Max(shape) > maxSide {
		return nil, ErrDamaged
	}
	p, flags := &parser[F]{rest: coded[1:]}, coded[0]
	if flags != kindRaw {
		d.parseHead(p, t, flags)
	}
	if t.isRaw = flags%kinds == kindRaw; t.isRaw && p.require(flags&flagCorrections == 0) {
		d.parseRaw(p, t)
	} else if !p.broken {
		d.parseBody(p, t, flags)
	}
	if !p.require(len(p.rest) == 0) {
		return nil, ErrDamaged
	}
	return t, nil
}

func (t *Tile[F]) reset(shape []int) {
	t.shape, t.ranks, t.operators, t.corrections = append(t.shape[:0], shape...), nil, t.operators[:0], t.corrections[:0]
	t.values, t.hasGaps, t.hasRegion = simd.Affine[F](1, F(math.Copysign(0, -1))), false, false // adding −0 changes nothing
}

func (d *Decoder[F]) parseHead(p *parser[F], t *Tile[F], flags byte) {
	p.require(flags < 2*flagCorrections)
	if t.values.Offset = p.finite(); flags%kinds != kindConstant {
		t.values.Scale = p.finite()
	}
	if flags&flagWhole != 0 {
		t.values.Whole = 1
	}
	if flags&flagLimits != 0 {
		t.values.Low, t.values.High = p.finite(), p.finite()
	}
	if flags&flagCorrections != 0 {
		t.correction = p.finite()
	}
	if t.hasRegion = flags&flagRegion != 0; t.hasRegion {
		t.constant = p.finite()
	}
	if t.hasGaps = flags&flagGaps != 0; t.hasGaps {
		p.mask(&d.masks, &t.gaps, t.shape)
	}
	if t.hasRegion {
		p.mask(&d.masks, &t.region, t.shape)
	}
}

func (d *Decoder[F]) parseBody(p *parser[F], t *Tile[F], flags byte) {
	if flags%kinds == kindConstant && flags&flagCorrections == 0 {
		return
	}
	if d.reader == nil {
		d.reader = new(entropy.Reader)
	}
	switch flags % kinds {
	case kindTucker:
		d.parseTucker(p, t)
	case kindPredicted:
		d.parsePredicted(p, t)
	default:
		p.require(d.reader.Reset(p.rest))
	}
	if flags&flagCorrections != 0 && !p.broken {
		n := num.Product(t.shape)
		points := pointsFor(&t.corrections, &d.points, n, true)
		p.require(d.reader.Array(points, plainLayout(t.shape...)))
		t.corrections = simd.Resize(t.corrections, n)
		simd.Convert(t.corrections, points[:n])
	}
	p.rest = nil
	p.require(d.reader.Finished())
}

func (d *Decoder[F]) parseTucker(p *parser[F], t *Tile[F]) {
	order := p.number(0, MaxOrder*maxLayers-1)
	m := &tucker{make([]basis.Basis, len(t.shape)), make([]int, len(t.shape)), order % MaxOrder, order/MaxOrder + 1}
	for k, n := range t.shape {
		m.ranks[k] = p.number(1, n)
		blocks, own := p.number(1, n), p.number(0, windows*(m.ranks[k]+1)-1)
		m.bases[k].Cosines = basis.Cosines{Size: n, Blocks: blocks, Window: own % windows}
		if p.require(m.bases[k].Valid() && (own < windows || n <= basis.MaxOwn)) {
			m.bases[k].Points = make([]float32, own/windows*n)
		}
	}
	if !p.require(m.first < len(t.shape)) || !p.require(d.reader.Reset(p.rest)) {
		return
	}
	for _, b := range m.bases {
		if b.Vectors() > 0 && !p.require(d.reader.Array(b.Points, plainLayout(b.Vectors(), b.Size))) {
			return
		}
	}
	n := num.Product(m.ranks)
	points := pointsFor(&t.core, &d.points, m.layers*n, m.first == 0 && m.layers == 1)
	for layer := range m.layers {
		if !p.require(d.reader.Array(points[layer*n:], m.layout(layer))) {
			return
		}
	}
	d.setCore(t, m, points)
}
