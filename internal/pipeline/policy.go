package pipeline

import "github.com/cpd/cpd/internal/family"

// Which starts a search makes. Like all automatic choices, these see the tensor and the rank, and nothing else.

const (
	sameError  = 1e-6  // the relative difference within which two errors agree
	nearError  = 2e-5  // the same for errors that are known roughly
	likeError  = 5e-4  // within which local minima of measured data are as good as one another
	exactError = 1e-13 // an error that is all rounding
	// surveyStarts are made at each of many ranks, so that their agreement says something.
	surveyStarts = 4
)

// isSmall reports whether one iteration is too little work to share among threads.
func isSmall(s family.Size) bool { return s.Entries*float64(s.Terms) < 4e6 && s.Unknowns <= 1000 }

// mostSmallStarts are made where the best fit so far is close to exact, or
// close to noise, and so a better one is likely to exist.
const mostSmallStarts = 48

// automaticStarts bounds the effort on a tensor where no answer is confirmed.
func automaticStarts(s family.Size) int {
	if isSmall(s) {
		return 16
	}
	return 4
}

// sideBySide reports whether starts run at once, each on one thread.
func (s *search[M]) sideBySide() bool { return isSmall(s.facts.effort(s.family.Size(s.shape))) }

// crowded reports whether the model has so many terms for the tensor's size
// that local minima abound, and starts agree on wrong ones.
func (s *search[M]) crowded() bool {
	size, unfilled := s.facts.Size, 0 // the modes that are as long as the rank
	for _, n := range s.shape {
		if n >= size.Terms {
			unfilled++
		}
	}
	return s.choices.Ridge && !family.IsMatrix(s.shape) && unfilled < 2 &&
		size.Parameters() > s.facts.Observed()/2 && size.Parameters() < s.facts.Observed()
}

func (s *search[M]) mostStarts() int {
	size := s.facts.effort(s.family.Size(s.shape))
	switch {
	case !s.automatic:
		return min(max(s.Starts, 1), 1<<20)
	case s.measured && s.facts.Listed > 0: // its local minima differ by more, and a run takes fewer steps
		return max(1, min(s.choices.Measured.MostStarts, int(4e7/(size.Entries*float64(size.Terms)))))
	case s.measured: // its local minima are many, and differ by little
		return max(1, min(s.choices.Measured.MostStarts, int(2.4e6/(size.Entries*float64(size.Terms)))))
	case s.Survey:
		return surveyStarts
	case s.crowded():
		return max(automaticStarts(size), 8)
	case isSmall(size):
		return mostSmallStarts
	}
	return automaticStarts(size)
}

// startsFor returns the way to make start i, and the one to fall
// back on if that may not apply. Later starts reach further, at a higher price.
func (s *search[M]) startsFor(i int) (first, second string) {
	switch {
	case s.Init != "":
		return s.Init, ""
	case s.Method != "" && i == 0: // growing would do a named method's work for it
		return s.choices.Algebraic, family.Random
	case s.Method != "":
		return family.Random, ""
	case s.measured:
		inits := s.choices.Measured.Inits
		return inits[i%len(inits)], ""
	case s.crowded() && i%4 == 3:
		return family.Prune, ""
	case s.crowded() && i != 1:
		return family.Anneal, ""
	case i == 0 || i == 8:
		return s.choices.Algebraic, family.Grow
	case i > 15 && i%2 == 1:
		return family.Random, ""
	case i%4 != 3:
		return family.Grow, ""
	case !s.choices.Ridge || !s.facts.even() && i == 3 || i == 15:
		return family.Random, ""
	}
	return [...]string{family.Fade, family.Anneal, family.Prune}[i/4%3], ""
}
