package mask

const (
	// Modes with a stride of at most shortStride are worked on together, as lines, so that calls are long
	// whatever the shape. A line is cut into pieces of about pieceLength, whose weights stay in the cache.
	shortStride = 128
	pieceLength = 512
	// margin is the room before and after an array that the kernels may touch.
	margin = shortStride + overrun
)

// laplacian is a level's weighted mean of the differences from an entry to its neighbours.
// A neighbour that would be outside the level has no weight.
type laplacian[F Float] struct {
	level
	// A line is the modes from lineMode on. Its rows are its slices along that mode, and a piece has so many.
	lineMode, rows int
	// weights has for each mode, and each entry of a piece, the weight of the neighbour after it. That of the
	// neighbour before is one stride earlier. For lineMode the first and the last row are the zeros beyond a line's ends.
	weights [MaxOrder][]F
	terms   [2 * MaxOrder]term[F]
}

func (p *laplacian[F]) reset(l *level) {
	p.level, p.lineMode = *l, 0
	for stride(p.shape[:], p.lineMode) > shortStride {
		p.lineMode++
	}
	row := stride(p.shape[:], p.lineMode)
	p.rows = min(pieceLength/row, p.shape[p.lineMode])
	total := 0.0
	for _, tie := range p.ties {
		total += 2 * tie
	}
	for k, tie := range p.ties {
		if tie == 0 {
			continue
		}
		length := (p.rows + 2) * row
		w := resize(p.weights[k], pieceLength+2*shortStride+overrun)
		p.weights[k], w[0] = w, F(tie/total)
		for done := 1; done < length+overrun; done *= 2 {
			copy(w[done:length+overrun], w[:done])
		}
		if s := stride(p.shape[:], k); k == p.lineMode {
			clear(w[:row])
			clear(w[length-row : length])
		} else if k > p.lineMode {
			for at := 0; at < length; at += s * p.shape[k] {
				clear(w[at+s*(p.shape[k]-1):][:s])
			}
		}
	}
}

// apply sets dst to base + scale × the Laplacian of src where known is NaN, and to base elsewhere.
// A nil base is zero, and a nil known is all NaN. The arrays but known start with a margin. Only base may be dst.
func (p *laplacian[F]) apply(dst, base, src, known []F, scale F) {
	n := p.entries()
	clear(src[:margin])
	clear(src[margin+n:][:margin])
	var strides, index [MaxOrder]int
	for k := range strides {
		strides[k] = stride(p.shape[:], k)
	}
	size, row := p.shape[p.lineMode], strides[p.lineMode]
	for line := 0; line < n; line += size * row {
		terms := p.terms[:0]
		for k, s := range strides {
			if p.ties[k] == 0 || k == p.lineMode {
				continue
			}
			if k > p.lineMode || index[k] > 0 {
				terms = append(terms, term[F]{-s, p.weights[k][max(row-s, 0):]})
			}
			if k > p.lineMode || index[k]+1 < p.shape[k] {
				terms = append(terms, term[F]{s, p.weights[k][row:]})
			}
		}
		for first := 0; first < size; first += p.rows {
			rows, all := min(p.rows, size-first), terms
			if w := p.weights[p.lineMode]; p.ties[p.lineMode] > 0 {
				before, after := min(first, 1), 1
				if first+rows == size {
					after = p.rows + 2 - rows
				}
				all = append(all, term[F]{-row, w[before*row:]}, term[F]{row, w[after*row:]})
			}
			at := line + first*row
			stencil(dst[margin+at:][:rows*row], tail(base, margin+at), tail(known, at), src, margin+at, all, scale)
		}
		for k := p.lineMode - 1; k >= 0; k-- {
			if index[k]++; index[k] < p.shape[k] {
				break
			}
			index[k] = 0
		}
	}
}

// tail is s[from:], or nil if s is.
func tail[F Float](s []F, from int) []F {
	if s == nil {
		return nil
	}
	return s[from:]
}
