package tile

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// longestHead bounds the entries that a tile's head holds.
const longestHead = 6

// rawEntries returns about how many entries' bytes a part takes as it is, and whether that is with its masks.
func (p *part[F]) rawEntries() (n int, masked bool) {
	n = len(p.memory) - p.summary.Gaps - p.region.Count() + len(p.masks)/simd.Size[F]() + longestHead
	return min(n, len(p.memory)), n < len(p.memory)
}

// keep gives a part its bytes, unless its entries take fewer.
func (w *worker[F]) keep(s *section[F], p *part[F], coded []byte) {
	p.coded = coded
	if n, _ := p.rawEntries(); len(coded) > n*simd.Size[F]() {
		w.keepRaw(s, p)
	}
}

// keepRaw stores a part's entries as they are: all, or those that are not marked.
func (w *worker[F]) keepRaw(s *section[F], p *part[F]) {
	w.decoder.scratch = simd.Resize(w.decoder.scratch, len(p.memory))
	gather(w.decoder.scratch, s.x, s.strides, p.from, p.size)
	n, masked := p.rawEntries()
	t, coded := w.begin(s, p), []byte{kindRaw}
	if masked {
		coded = appendHead(nil, kindRaw, t, p.masks)
	}
	coded = slices.Grow(coded, n*simd.Size[F]())
	for i, v := range w.decoder.scratch {
		if !masked || !t.isMarked(i) {
			coded = appendFloat(coded, v)
		}
	}
	p.coded, p.outcome = coded, outcome{}
}

// asItIs is the way that keeps a section's entries. Its masks take so many bits.
func (e *Encoder[F]) asItIs(s *section[F], outline float64) way {
	return way{outline + float64(8*simd.Size[F]()*s.counted), func() *coding {
		return e.code(s, s.evenTiles(), func(parts []*part[F]) {
			e.each(s, parts, func(w *worker[F], p *part[F]) { w.keepRaw(s, p) })
		})
	}}
}

func (t *Tile[F]) isMarked(at int) bool {
	return t.hasGaps && t.gaps.Has(at) || t.hasRegion && t.region.Has(at)
}

func (d *Decoder[F]) parseRaw(p *parser[F], t *Tile[F]) {
	n := num.Product(t.shape)
	if !p.require(t.hasGaps || t.hasRegion || len(p.rest) == n*simd.Size[F]()) {
		return
	}
	t.ranks, t.core = t.shape, simd.Resize(t.core, n)
	for i := range t.core {
		if t.core[i] = 0; !t.isMarked(i) {
			t.core[i] = p.entry()
		}
	}
}
