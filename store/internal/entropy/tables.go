package entropy

import (
	"math"
	"sync"

	"github.com/cpd/cpd/store/internal/simd"
)

// The two tables beside the classes': for numbers that steer the coder, and for levels in the quiet end of a row.
const (
	steeringTable = 2 * simd.Classes
	quietTable    = steeringTable + 1
)

// A table's shares follow its counts, to which a prior is added that is worth priorCounts of them.
// They are renewed after leastGap symbols and half of those so far, but at most longestGap.
const (
	countUnit   = 256
	priorCounts = 160
	halveAbove  = 1024
	leastGap    = 128
	longestGap  = 1 << 14
)

type prior struct {
	weights [simd.Tables][simd.Symbols]uint32
	tables  [simd.Tables]simd.Table
}

var priors = sync.OnceValue(func() *prior {
	p := new(prior)
	for t := range p.weights {
		class := t / 2
		// The mean size in the middle of the class gives the scale of the magnitudes.
		size, shift := math.Ldexp(float64(17+2*(class%8)), class/8-8)-1.0/16, simd.ClassContext(class, 0).Shift()
		if t >= steeringTable {
			size, shift = 1.0/16, 1
		}
		scale, start, beyond := float64(3.25*math.Sqrt(size))+float64(7.5*size*size), .5+float64(t%2)/4, 1.0
		for s, bucket := range simd.Buckets(shift) {
			// The chance of a magnitude beyond the bucket falls as a power of −8.
			next := scale / (scale + float64(bucket.Base+1<<bucket.Bits+1)/2 - start)
			for range 3 {
				next = float64(next * next)
			}
			if s == simd.Symbols-1 {
				next = 0
			}
			p.weights[t][s], beyond = uint32((beyond-next)*(priorCounts*countUnit)), next
		}
		share(&p.tables[t], &p.weights[t])
	}
	return p
})

// share divides a table among its symbols, of which each gets something.
func share(t *simd.Table, prior *[simd.Symbols]uint32) {
	var sums [simd.Symbols]uint64
	total := uint64(0)
	for s, count := range t.Counts {
		total += uint64(count)*countUnit + uint64(prior[s])
		sums[s] = total
	}
	scale := (1<<simd.ProbabilityLog-simd.Symbols)<<32/total + 1
	for s, sum := range sums {
		t.Starts[s+1] = uint16(sum*scale>>32) + uint16(s+1)
	}
}

// tables is what a writer and a reader keep alike.
type tables struct {
	simd.Stream
	due  int
	seen [simd.Tables]uint32 // the sum of the counts, when the shares were last renewed
}

func (t *tables) reset() {
	*t = tables{Stream: simd.Stream{Tables: priors().tables}, due: leastGap}
}

// learn brings the shares up to date, if that is due. Old counts fade.
func (t *tables) learn() {
	if t.Turn < t.due {
		return
	}
	t.due = t.Turn + min(leastGap+t.Turn/2, longestGap)
	prior := priors()
	for i := range t.Tables {
		table, seen := &t.Tables[i], uint32(0)
		for _, count := range &table.Counts {
			seen += count
		}
		if seen == t.seen[i] {
			continue
		}
		share(table, &prior.weights[i])
		if t.seen[i] = seen; seen > halveAbove {
			t.seen[i] = 0
			for s := range table.Counts {
				table.Counts[s] /= 2
				t.seen[i] += table.Counts[s]
			}
		}
	}
}
