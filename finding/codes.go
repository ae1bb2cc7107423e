package finding

// Code is the kind of a finding. Later releases may add codes.
type Code string

// How a computation ended.
const (
	StoppedEarly    Code = "stopped-early"    // the context ended, and this is the best model so far
	NotConverged    Code = "not-converged"    // a better fit may exist
	BetterStart     Code = "better-start"     // a start that was made for the verdict found a better fit
	ToleranceMissed Code = "tolerance-missed" // a compression's error is above what was asked for
	LooseTolerance  Code = "loose-tolerance"  // a large mean makes a relative error large beside the spread of the entries
	LowMemory       Code = "low-memory"       // the memory limit forced a slower or a rougher way
	HardlySmaller   Code = "hardly-smaller"   // a Tucker model takes nearly as many bytes as its input, or more
	LoweredRank     Code = "lowered-rank"     // a rank was more than its mode or block can have
)

// The model as a whole.
const (
	ZeroTensor      Code = "zero-tensor"       // every entry that was seen is zero
	NoFeasibleModel Code = "no-feasible-model" // no model within the constraints fits any part of the tensor
	SurplusTerms    Code = "surplus-terms"     // some terms have no weight
	NotUnique       Code = "not-unique"        // other terms fit as well
	Degenerate      Code = "degenerate"        // large terms cancel one another
	BoundedByRidge  Code = "bounded-by-ridge"  // a ridge keeps terms from cancelling
	TooFewEntries   Code = "too-few-entries"   // the observed entries do not determine the model
	LargeInGaps     Code = "large-in-gaps"     // the model is far larger where nothing was observed
	EmptySlices     Code = "empty-slices"      // some slices have no observed entry
)

// Why the terms that a finding lists are not trusted.
const (
	IllConditionedTerms Code = "ill-conditioned-terms" // errors as large as the residual could change them completely
	TinyTerms           Code = "tiny-terms"            // rounding could change them
	WeakTerms           Code = "weak-terms"            // they do not stand clear of the noise
	SimilarTerms        Code = "similar-terms"         // they are too like other terms
	UncertainModes      Code = "uncertain-modes"       // the data says too little of them in some modes only
	HiddenLoadings      Code = "hidden-loadings"       // the gaps hide some of their loadings
	TermsInGaps         Code = "terms-in-gaps"         // the observed entries hold little of their energy
	OddSamples          Code = "odd-samples"           // a few samples hold most of the residual
	CorrelatedResiduals Code = "correlated-residuals"  // whole samples depart from the model
	Overdispersed       Code = "overdispersed"         // counts vary more than Poisson's law allows
	NarrowTerms         Code = "narrow-terms"          // they cover only a few entries, which may be outliers
	SplitTerm           Code = "split-term"            // two terms of a coupled model are one
	NotReproduced       Code = "not-reproduced"        // other starts fit as well with different terms
	NoEvidence          Code = "no-evidence"           // no other start confirms or refutes them
	HalvesDisagree      Code = "halves-disagree"       // halves of the samples give other terms
	NoHalves            Code = "no-halves"             // halves were asked for, and could not be fitted; it lists no terms
)

// Scoring and updating.
const (
	UndeterminedScores    Code = "undetermined-scores"    // a sample has fewer observed entries than the model has terms
	PoorlyFittedSlices    Code = "poorly-fitted-slices"   // the model explains less than half of some new slices
	MissingTerm           Code = "missing-term"           // the new slices hold something that the model lacks
	RepeatedSlice         Code = "repeated-slice"         // the model already has a slice of that name
	ConstraintLost        Code = "constraint-lost"        // a constraint of the model does not bind the new scores or slices
	PreparationIncomplete Code = "preparation-incomplete" // a stored step of preparation could not be repeated or undone
	LabelsDiffer          Code = "labels-differ"          // two inputs do not have the same slices
)

// Imputing.
const (
	PoorPredictions Code = "poor-predictions" // hidden entries were predicted no better than by the mean
	PoorCoverage    Code = "poor-coverage"    // the standard errors cover clearly too few of the hidden entries
	UnequalScales   Code = "unequal-scales"   // some slices are drowned in the noise of far larger ones
	RankLimited     Code = "rank-limited"     // a higher rank than the search could try may predict better
)

// Reading and writing files.
const (
	AmbiguousInput Code = "ambiguous-input"  // the file can be read in several ways, and one was chosen
	SuspectAxis    Code = "suspect-axis"     // an axis's labels or values look wrong, or there are none
	PartNotRead    Code = "part-not-read"    // some of the input was left out
	NotApplied     Code = "not-applied"      // an option, or an attribute in the file, had no effect
	EstimatedError Code = "estimated-error"  // a Tucker model's distance from its source was not measured
	StoredEntries  Code = "stored-entries"   // the input is a store or a model, whose entries differ from the original ones
	FilledGaps     Code = "filled-gaps"      // a Tucker model has predictions where its source had gaps
	CannotBeFitted Code = "cannot-be-fitted" // the tensor has an infinite entry
	FormatLimit    Code = "format-limit"     // the output's format or precision cannot hold the value as it was asked for
)
