package plan

// The default's rules, with all of their constants. They see the tensor, the rank and what the runs show, and nothing else.
// Work is in the units of [work.Count], of which one core does some 4e10 in a second.

// The form of the data.
var (
	listMostlyGaps = tuned("list-mostly-gaps", "a large dense tensor that is nearly all gaps is fitted as a list of its entries",
		struct{ fewestEntries, mostObserved float64 }{1 << 20, 0.02})
	expandSmallSparse = tuned("expand-small-sparse", "a sparse tensor that is small, or lists a good share of its entries, is fitted as a dense one, which is faster and has the algebraic starts",
		struct{ alwaysUpTo float64 }{1 << 14})
	keepSingle = tuned("keep-single", "a large float32 tensor stays in single precision, but for its residuals",
		struct{ fewestEntries int }{1 << 18})
)

// The core.
var (
	compressFirst = tuned("compress", "starts are solved on a core, if that is enough smaller than the tensor to pay for making it",
		struct{ leastSaving, setUp float64 }{2, 2000})
	coreSlack = tuned("core-slack", "a core keeps a little more than the rank in each mode, as the best fit leaves the leading singular vectors slightly",
		struct{ more int }{3})
	sketchedCore = rule("sketched-core", "a core that the caller did not choose is found by a randomised sketch")
	wideCore     = tuned("wide-core", "the spectrum has no gap at the rank and is not noise, or much is lost, so a narrow core may hide the best fit",
		struct{ gap, rounding, aboveNoise, muchLost, timesRank, more float64 }{0.4, 1e-6, 1.2, 0.1, 2, 24})
	trimCore = tuned("trim-core", "a wide core is cut down, for a small part of what the narrow one lost",
		struct{ share float64 }{0.1})
	smallUncompressed   = rule("small-uncompressed", "the core loses most of the tensor, so any core may hide the best fit, and the tensor is small enough to search on")
	narrowIfLittleSaved = rule("narrow-if-little-saved", "a wide core would save little, so starts are cheaper on the narrow one, and the refinement is long")
	imputedCore         = tuned("imputed-core", "only a large tensor with few gaps gets a core, as that is of its imputed entries",
		struct{ mostGuessed, mostRounds, change float64 }{0.25, 20, 0.1})
)

// The starts.
var (
	small = tuned("small", "a step is too little work to share, so starts run side by side",
		struct{ entriesTimesRank, unknowns float64 }{4e6, 1000})
	algebraicFirst     = rule("algebraic-first", "the first start is algebraic, as that is exact on an exact tensor")
	structuredResidual = rule("structured-residual", "the residual is not noise, so no start is near the answer, and runs begin with sweeps")
	crowded            = tuned("crowded", "the model has nearly as many parameters as there are entries, so starts agree on wrong minima unless they are annealed",
		struct{ parameterShare float64 }{0.5})
	budget = tuned("budget", "a further start was not likely to gain enough for its work",
		struct{ work, terms, power, spread float64 }{1.75e9, 10, 1.3, 0.03})
	thrift = tuned("thrift", "a large tensor spends less on small gains",
		struct{ fromWork, most float64 }{5e6, 9})
	listedStarts = tuned("listed-starts", "a list has no core to make starts cheap, and its local minima differ by more",
		struct{ times float64 }{16})
	surveyStarts = tuned("survey-starts", "each of many ranks gets a few starts, so that their agreement says something",
		struct{ starts int }{4})
)

// strongLeftover is a share of the squared error that one more term seldom takes of measured data, but often of a poor local minimum.
// usualLeftover is the most that it usually takes, and plainLeftover the least that is worth a search where it shows a term to be missing.
const (
	strongLeftover = 0.2
	usualLeftover  = strongLeftover / 2
	plainLeftover  = usualLeftover / 2
)

// When an answer is confirmed.
var (
	exactFit = tuned("exact-fit", "a fit is exact, or its problem has no other local minimum",
		struct{ rounding float64 }{1e-13})
	standsAlone = tuned("stands-alone", "a fit is so well conditioned that any better one would be too near to be another minimum",
		struct{ mostUnknowns float64 }{100})
	onlyNoise = tuned("only-noise", "a fit leaves nothing but noise",
		struct{ mostError float64 }{0.3})
	weakTerm = tuned("weak-term", "a term is nearly as weak as noise, so many others are as easy to find, and agreement says little",
		struct{ timesNoise, allowances float64 }{3, 4})
	agreement = tuned("agreement", "two starts of different kinds, or three of any, reached the same error",
		struct{ within, alike float64 }{1e-5, 3})
)

// A run is judged after each lap, by its pace: the share of the squared error that it gains for the work of one sweep.
// A lap has at least so many steps, and the work of so many sweeps if the allowance holds that. A refinement begins near its end, so its laps are shorter.
const lapSteps, lapSweeps, refiningLapSteps = 8, 20, 3

// How runs are made, and when they end.
var (
	fasterMethod      = rule("faster-method", "sweeps gained more for their work than Gauss-Newton steps")
	fadingRidge       = rule("fading-ridge", "a start runs under a ridge as large as its squared error, which keeps it out of swamps")
	nearStartUnridged = rule("near-start-unridged", "a start that is likely to be near the answer gets no fading ridge")
	roughTrials       = tuned("rough-trials", "starts are compared once they have slowed down",
		struct{ tol, pace float64 }{1e-8, 1.5e-4})
	algebraicImpatience = tuned("algebraic-impatience", "a start that is all or nothing gets one lap to show which",
		struct{ gain float64 }{0.75})
	lastPace = tuned("last-pace", "the last run ends when it gains far less than one more term would, unless it is about to converge",
		struct{ ofLeftover, mostSteps float64 }{1e-4, 1000})
)

// The verdict.
var furtherStarts = tuned("further-starts", "the search made too few starts to check the terms against, so the verdict made more, for less work than the fit took",
	struct {
		rivals int
		share  float64
	}{3, 0.75})

// The automatic ridge. The error that terms of mass m leave above the least falls about as 1/m, so a
// penalty of some share of the squared error costs about a quarter of that share in error.
var (
	boundingRidge = tuned("bounding-ridge", "where terms grow and cancel, a slight ridge bounds them if that costs little error",
		struct{ share, fromMass, mostMass, mostExcess float64 }{0.004, 8, 9.9, 0.005})
	briefLook = tuned("brief-look", "a tensor whose residual is not noise seldom has a best fit, so the larger it is, the more briefly it is freed from that ridge",
		struct{ work float64 }{7e7})
	conditioningRidge = tuned("conditioning-ridge", "small terms cancelled, as the condition number showed, and a ridge lowered that severalfold for little error",
		struct{ ifEndless, ifConverged, severalfold float64 }{300, 1e6, 3})
)

// Gaps.
var (
	learntPrior      = rule("learnt-prior", "least squares says nothing of the gaps, so the factors get a prior that is learnt from the data")
	needlessPrior    = rule("needless-prior", "the data determines every loading so well that a prior would change nothing")
	stepsAfterSweeps = tuned("steps-after-sweeps", "sweeps are slow where terms are alike, so least squares goes on from them if the prior is slight or the residual holds a term",
		struct{ priorShare float64 }{0.02})
	termPrior = tuned("term-prior", "the data has gaps, so each term is shrunk by a prior that is learnt with the noise",
		struct{ guessedStepPrice float64 }{5})
)
