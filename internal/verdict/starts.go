package verdict

import (
	"fmt"
	"math"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
)

// Testimony is what the fits from other starts say of a model. Its zero value is no evidence.
type Testimony struct {
	// Convinces reports that the fit needs none to confirm it.
	Convinces bool
	Rivals    int // that were compared
	// With counts, by term, the rivals that have it, and Without those that are as good and do not.
	With, Without []int
	// Spread is, by term and mode, the root mean square angle to the equally good rivals, in degrees.
	Spread [][]float64
	// Groups and ModelSpread are as in [Reproduction].
	Groups      [][]int
	ModelSpread float64
	// Excess is how much higher the best rival ended than the model, as a multiple of what still counts as equally good.
	Excess float64
}

// Repeats reports whether most of a term's witnesses have it, and their spread alone would let it be trusted.
func (t *Testimony) Repeats(term, sampleMode int) bool {
	return t.Rivals > 0 && t.With[term] > t.Without[term] && areSmall(t.Spread[term], sampleMode)
}

// Reproduction is how far other starts repeat a model. Package cpd documents the fields.
type Reproduction struct {
	Reproduced  []float64
	Witnesses   []int
	Groups      [][]int
	ModelSpread float64
}

// perTerm returns a verdict's lists. Those of a small model take one allocation, as a fit should hardly allocate.
func perTerm(rank int) (trusted []bool, reproduced []float64, witnesses []int) {
	const small = 16
	if rank > small {
		return make([]bool, rank), make([]float64, rank), make([]int, rank)
	}
	room := new(struct {
		trusted    [small]bool
		reproduced [small]float64
		witnesses  [small]int
	})
	return room.trusted[:rank:rank], room.reproduced[:rank:rank], room.witnesses[:rank:rank]
}

// Candidates lists the terms, counted from 0, that other starts could still confirm, as their expected errors are small.
func (e *Evidence) Candidates() (terms []int) {
	for r, w := range e.Family.Weights(e.Run.Model) {
		if !e.isSurplus(w) && (e.Assessment == nil || e.Assessment.AngleErrors == nil || areSmall(e.Assessment.AngleErrors[r], e.SampleMode)) {
			terms = append(terms, r)
		}
	}
	return terms
}

// hearStarts withdraws the trust in the terms that other starts do not confirm, or whose errors are too large with their spread.
func (v *Verdict) hearStarts(e *Evidence) {
	t := &e.Testimony
	v.Groups, v.ModelSpread = t.Groups, t.ModelSpread
	var varying, unheard []int
	for r, determined := range v.trusted {
		if t.Convinces && determined {
			v.Reproduced[r] = 1
		}
		if t.Rivals > 0 {
			v.Witnesses[r] = t.With[r] + t.Without[r]
			v.Reproduced[r] = float64(t.With[r]) / float64(max(v.Witnesses[r], 1))
		}
		strays := v.AngleErrors != nil && determined && !areSmall(v.AngleErrors[r], e.SampleMode)
		switch {
		case strays || v.Witnesses[r] > 0 && !t.Repeats(r, e.SampleMode):
			varying = append(varying, r+1)
		case determined && v.Reproduced[r] == 0:
			unheard = append(unheard, r+1)
		}
	}
	if len(varying) > 1 || len(varying) == 1 && v.trusted[varying[0]-1] { // a single doubtful term has its finding already
		v.distrust(varying, v.withFewerTerms(v.notReproduced(e, varying), 1))
	}
	if unheard != nil {
		v.distrust(unheard, v.unconfirmed(e, unheard))
	}
	const clearly = 5 // times the difference between equally good fits
	if t.Excess < -clearly {
		v.add(finding.New(finding.BetterStart, "a further start, which was made to check the terms, ended with a clearly lower error, so this is not the best fit").Try(e.moreStarts()))
	}
}

// widen adds the spread between the starts, which may be nil, to the expected angles.
func (v *Verdict) widen(spread [][]float64) {
	for term := range min(len(spread), len(v.AngleErrors)) {
		for k, angle := range v.AngleErrors[term] {
			v.AngleErrors[term][k] = min(math.Hypot(angle, spread[term][k]), 90)
		}
	}
}

func (v *Verdict) notReproduced(e *Evidence, terms []int) finding.Finding {
	return finding.New(finding.NotReproduced, "%s, as other starts fit as well with different ones; %s", v.doubted(terms), v.whatHolds(e))
}

func (v *Verdict) unconfirmed(e *Evidence, terms []int) finding.Finding {
	f := func(why string) finding.Finding {
		return finding.New(finding.NoEvidence, "%s, for want of evidence: %s", v.doubted(terms), why)
	}
	switch {
	case e.NoRoomForRivals:
		return f("the memory limit (Options.MaxMemory) does not hold the models of other starts to compare them with")
	case e.Testimony.Rivals == 0:
		return f("only one start was made, and a fit like this one may have many minima").Try(e.moreStarts())
	}
	return f("no other start has them, and none fits as well; " + v.whatHolds(e)).Try(e.moreStarts())
}

// whatHolds says what can be relied on where single terms cannot.
func (v *Verdict) whatHolds(e *Evidence) string {
	const slight = 0.05
	holds := fmt.Sprintf("the models as a whole differ by %.2g%%, ", 100*v.ModelSpread)
	if v.ModelSpread < max(e.Run.RelError, slight) {
		holds += "so the predictions can be relied on that far"
	} else {
		holds += "which is more than the residual, so the predictions are uncertain too"
	}
	var sums []string
	for _, group := range v.Groups {
		sums = append(sums, num.List("term", group))
	}
	if sums != nil {
		holds += ", and the starts agree on the sum of " + strings.Join(sums, ", and on that of ")
	}
	return holds
}

// moreStarts advises a longer search.
func (e *Evidence) moreStarts() finding.Remedy {
	if e.MayTryHarder {
		return finding.Remedy{Option: "Effort", Value: "thorough"}
	}
	return setting("Starts", 4*max(e.Starts, 2))
}

// areSmall reports whether a term's expected angles allow it to be trusted.
func areSmall(angles []float64, sampleMode int) bool {
	for k, angle := range angles {
		if angle >= trustedSampleAngle || angle >= trustedAngle && k != sampleMode {
			return false
		}
	}
	return true
}
