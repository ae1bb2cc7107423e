package tile

import (
	"math"

	"github.com/cpd/cpd/store/internal/predict"
)

// spectrum is a histogram of the magnitudes of coefficients, from which the error of a step is foretold.
type spectrum struct {
	bins    []bin
	dropped float64 // the squares of coefficients that are not in it, and are lost at any step
}

type bin struct{ count, square float64 }

// histogram has four bins to an octave.
type histogram [1 << 10]bin

func (h *histogram) add(v float32, weight float64) {
	b := &h[math.Float32bits(v)>>21%uint32(len(h))]
	b.count, b.square = b.count+weight, b.square+weight*float64(v)*float64(v)
}

func (h *histogram) spectrum() (s spectrum) {
	for _, b := range h {
		if b.count > 0 {
			s.bins = append(s.bins, bin{b.count, b.square / b.count})
		}
	}
	return s
}

// The mean squared error of a large coefficient is granularError squared steps. One of deadZone steps is as often lost as not.
const granularError, deadZone = .245, .88

// squares foretells the squared error of a step.
func (s *spectrum) squares(step float64) float64 {
	sum, zone := s.dropped, 1/(deadZone*deadZone*step*step)
	for _, b := range s.bins {
		t := b.square * zone
		lost := 1 / (1 + t*t*t)
		sum += b.count * (lost*b.square + (1-lost)*granularError*step*step)
	}
	return sum
}

// bits foretells roughly the length of the code, and how many coefficients are not zero.
func (s *spectrum) bits(step float64) (bits, coded float64) {
	for _, b := range s.bins {
		t := b.square / (step * step)
		kept := b.count * t * t * t / (2 + t*t*t)
		bits, coded = bits+kept*predict.Bits(max(math.Sqrt(t)/2, 1)), coded+kept
	}
	return bits, coded
}

// stepFor returns the step between two limits at which a rising function meets a target.
func stepFor(squares func(step float64) float64, target, low, high float64) float64 {
	if squares(high) <= target {
		return high
	}
	for high > 1.0005*low {
		if middle := math.Sqrt(low * high); squares(middle) > target {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}
