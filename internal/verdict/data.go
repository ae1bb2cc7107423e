package verdict

import (
	"fmt"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
)

// Findings about the data and the ranks, before anything is fitted.

// EmptySlices names slices of a mode that have no observed entry.
func EmptySlices(mode int, empty []int) finding.Finding {
	return emptySlices(fmt.Sprint("mode ", mode), empty).In(mode)
}

// PredictedSlices is EmptySlices for a fit under a learnt prior.
func PredictedSlices(mode int, empty []int) finding.Finding {
	return finding.New(finding.EmptySlices, "every entry is missing in %s of mode %d (counting from 0), so the factor there is only what the other slices suggest", num.List("slice", empty), mode).In(mode)
}

// EmptySlicesOfSet is EmptySlices for a mode of one set of a coupled fit. overall counts that mode through all sets.
func EmptySlicesOfSet(set, mode, overall int, empty []int) finding.Finding {
	return emptySlices(fmt.Sprintf("mode %d of data set %d", mode, set), empty).In(overall)
}

func emptySlices(where string, empty []int) finding.Finding {
	return finding.New(finding.EmptySlices, "every entry is missing in %s of %s (counting from 0), so the factor is zero there and predicts nothing", num.List("slice", empty), where)
}

// EmptyRows counts the rows of PARAFAC2's slices that have no observed entry.
func EmptyRows(count int) finding.Finding {
	return finding.New(finding.EmptySlices, "some rows of the slices have no observed entry (%d in all), so the profiles there are zero", count).In(1)
}

// TooFewSlices says that PARAFAC2 needs more slices than it has.
func TooFewSlices(have, need int) finding.Finding {
	return finding.New(finding.NotUnique, "PARAFAC2 needs %d slices at least for its terms to be unique, and the tensor has %d", need, have).In(0)
}

// LoweredBlock says that a block, counted from 0, has lower ranks than were asked for.
func LoweredBlock(block int, ranks, asked []int) finding.Finding {
	return finding.New(finding.LoweredRank, "block %d has the ranks %v, and not %v, as none can be above its mode's size or the product of the others", block+1, ranks, asked).Of([]int{block + 1})
}

// UndeterminedScores names samples that have fewer observed entries than the model has terms.
func UndeterminedScores(samples []int) finding.Finding {
	return finding.New(finding.UndeterminedScores, "fewer entries than terms are observed in %s (counting from 0), so those scores mean nothing", num.List("sample", samples))
}

// Unprepared takes the warnings of repeating a stored preparation, which package prepare gives as sentences.
func Unprepared(warnings []string) (findings []finding.Finding) {
	for _, w := range warnings {
		findings = append(findings, finding.New(finding.PreparationIncomplete, "%s", w))
	}
	return findings
}

// NoRoomForPrior says that a tensor with gaps was fitted by least squares, for lack of memory.
func NoRoomForPrior() finding.Finding {
	return finding.New(finding.LowMemory, "the memory limit (Options.MaxMemory) does not hold a learnt prior, so this is a fit by least squares, which may predict the gaps poorly")
}

// GapsInSlabs says what the fit of a tensor with gaps does without, when that is read in slabs.
func GapsInSlabs() finding.Finding {
	return finding.New(finding.LowMemory, "the tensor has gaps and is read in slabs, so this is a fit by least squares, with no learnt prior and no check on hidden entries; "+
		"the starts were compared on a core in which the gaps were guessed, and the model may predict the gaps poorly")
}
