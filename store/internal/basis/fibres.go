package basis

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Fibres is a sample of a tensor's fibres along a mode, in units of the quantiser's step.
type Fibres[F simd.Float] struct {
	Size    int
	Entries []F       // the fibres are its columns, in whole vectors
	Weights []float64 // how many fibres each stands for

	energies, scores []F
	turned           []F
	multiplier       Multiplier[F]
	operator         Operator[F]
	tally            tally
}

// Draw takes about count fibres, the larger ones more often. Weights, unless it is nil, says how many each fibre of x stands for.
func (s *Fibres[F]) Draw(x []F, shape []int, mode int, scale F, weights []float64, count int) {
	n, inner := shape[mode], num.Product(shape[mode+1:])
	total := num.Product(shape) / n
	// Short fibres are so many that some will do.
	every := 1
	if total > 32*count && inner < simd.Lanes {
		every = total/(32*count) | 1
	}
	s.measure(x, n, inner, total, every)
	s.scores = simd.Resize(s.scores, len(s.energies))
	sum, square, last := 0.0, float64(scale)*float64(scale), 0
	for f, energy := range s.energies {
		e := float64(energy) * square
		score := e / math.Sqrt(e+float64(n))
		if weights != nil {
			score *= weights[f*every]
		}
		s.scores[f], sum = F(score), sum+score
	}
	// A fibre whose score is above the threshold is certain, and leaves the rest of its score to the others.
	threshold := sum / float64(count)
	for range 2 {
		rest, certain := 0.0, 0
		for _, score := range s.scores {
			if float64(score) >= threshold {
				certain++
			} else {
				rest += float64(score)
			}
		}
		threshold = min(threshold, rest/float64(max(count-certain, 1)))
	}
	width := simd.Padded(min(count, len(s.scores)))
	s.Size, s.Entries, s.Weights = n, simd.Resize(s.Entries, n*width), simd.Resize(s.Weights, width)
	clear(s.Entries)
	clear(s.Weights)
	starts, due := make([]int, 0, width), .5
	for f, score := range s.scores {
		chance := 1.0
		if float64(score) < threshold || score == 0 {
			chance = float64(score) / max(threshold, math.SmallestNonzeroFloat64)
		}
		if due -= chance; due < 0 && last < width {
			s.Weights[last] = float64(every) / chance
			if weights != nil {
				s.Weights[last] *= weights[f*every]
			}
			starts, due, last = append(starts, f*every/inner*n*inner+f*every%inner), due+1, last+1
		}
	}
	const batch = 16 // fibres that are read side by side
	for first := 0; first < last; first += batch {
		some := starts[first:min(first+batch, last)]
		for i := range n {
			row, from := s.Entries[i*width+first:][:len(some)], x[i*inner:]
			for j, start := range some {
				row[j] = from[start] * scale
			}
		}
	}
}

// measure sets the squared norm of every so many fibres.
func (s *Fibres[F]) measure(x []F, n, inner, total, every int) {
	s.energies = simd.Resize(s.energies, num.CeilDiv(total, every))
	clear(s.energies)
	switch {
	case inner >= simd.Lanes:
		for row := range total / inner * n {
			simd.AddSquares(s.energies[row/n*inner:][:inner], x[row*inner:][:inner])
		}
	case inner == 1:
		for f := range s.energies {
			s.energies[f] = F(simd.SumSquares(x[f*every*n:][:n]))
		}
	default:
		for f := range s.energies {
			fibre := x[f*every/inner*n*inner+f*every%inner:]
			for i := range n {
				s.energies[f] += fibre[i*inner] * fibre[i*inner]
			}
		}
	}
}

// Crop keeps the middle of the fibres.
func (s *Fibres[F]) Crop(size int) {
	width := len(s.Weights)
	copy(s.Entries, s.Entries[(s.Size-size)/2*width:][:size*width])
	s.Size, s.Entries = size, s.Entries[:size*width]
}

// Coefficients returns the fibres in a basis. They last until the next call.
func (s *Fibres[F]) Coefficients(c Cosines) []F {
	if c.IsIdentity() {
		return s.Entries
	}
	s.turned = simd.Resize(s.turned, len(s.Entries))
	Analysis(&s.operator, c, nil)
	s.multiplier.Fused = true
	s.multiplier.Apply(s.turned, s.Entries, []int{s.Size, len(s.Weights)}, 0, &s.operator)
	return s.turned
}

// Cost estimates the bits that all fibres take in a basis, with the price of their error.
func (s *Fibres[F]) Cost(c Cosines) float64 { return cost(&s.tally, s.Coefficients(c), s.Weights) }

// A coefficient of t steps is taken to cost log₂(1 + costScale t²)/2.
const costScale = 4

// tally holds the logarithms' sum for each fibre.
type tally struct {
	logs, row []float32
}

func cost[F simd.Float](t *tally, coefficients []F, weights []float64) (bits float64) {
	width := len(weights)
	t.logs, t.row = simd.Resize(t.logs, width), simd.Resize(t.row, width)
	clear(t.logs)
	for ; len(coefficients) > 0; coefficients = coefficients[width:] {
		row := simd.View[float32](coefficients[:width])
		if simd.Size[F]() == 8 {
			row = t.row
			simd.Convert(row, coefficients[:width])
		}
		simd.AddLogs(t.logs, row, costScale)
	}
	for f, w := range weights {
		bits += w * float64(t.logs[f]) / 2
	}
	return bits
}

const (
	usualLength = 12
	usualWindow = 5
	lengthPrice = 1.2e-3 // long blocks take long, so each further entry must save this share of the cost
)

// Usual returns the cosines to use before any have been chosen.
func Usual(size int) Cosines { return Blocks(size, usualLength) }

// Blocks returns the cosines whose blocks have about a length, or the longest that are allowed.
func Blocks(size int, length float64) Cosines {
	c := Cosines{size, min(max(int(math.Round(float64(size)/length)), 1), size), usualWindow}
	for !c.Valid() {
		c.Blocks++
	}
	return c
}

// BestCosines returns the cosines in which the fibres cost least, and that cost.
func (s *Fibres[F]) BestCosines() (best Cosines, least float64) {
	costs := map[Cosines]float64{}
	least = math.Inf(1)
	try := func(c Cosines) bool {
		if c.Blocks == 1 || c.IsIdentity() {
			c.Window = 0
		}
		if _, tried := costs[c]; tried {
			return false
		}
		if costs[c] = s.Cost(c) * (1 + lengthPrice*float64(c.Size/c.Blocks)); costs[c] >= least {
			return false
		}
		best, least = c, costs[c]
		return true
	}
	length := float64(usualLength)
	try(Blocks(s.Size, length))
	for _, factor := range []float64{1 / 1.5, 1.5} {
		for try(Blocks(s.Size, length*factor)) {
			length *= factor
		}
	}
	if s.Size <= 48 {
		try(Blocks(s.Size, float64(s.Size)))
	}
	try(Blocks(s.Size, 1))
	if !try(Cosines{s.Size, best.Blocks, usualWindow + 3}) {
		try(Cosines{s.Size, best.Blocks, usualWindow - 3})
	}
	return best, least
}
