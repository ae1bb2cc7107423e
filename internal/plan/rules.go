package plan

// The default's rules, with all of their constants. They see the tensor, the rank and what the runs show, and
// nothing else. A problem is "small" by the rule of that name, and "structured" by structured-residual or large-sparse.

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
	compressFirst = tuned("compress", "starts are solved on a core, if that is several times smaller than the tensor",
		struct{ leastSaving float64 }{3})
	coreSlack = tuned("core-slack", "a core keeps a little more than the rank in each mode, as the best fit leaves the leading singular vectors slightly",
		struct{ least, ranksForOneMore int }{3, 16})
	sketchedCore = rule("sketched-core", "a core that the caller did not choose is found by a randomised sketch")
	wideCore     = tuned("wide-core", "the spectrum has no gap at the rank and is not noise, or much is lost, so a narrow core may hide the best fit",
		struct{ gap, rounding, aboveNoise, muchLost, timesRank, more float64 }{0.4, 1e-6, 2, 0.1, 2, 24})
	trimCore = tuned("trim-core", "a wide core is cut down, for a small part of what the narrow one lost",
		struct{ share float64 }{0.1})
	smallUncompressed = rule("small-uncompressed", "a core may hide the best fit, and the tensor is small enough to search on")
	surveyNarrowCore  = rule("survey-narrow-core", "at one of many ranks, a small tensor keeps its narrow core")
	imputedCore       = tuned("imputed-core", "only a large tensor with few gaps gets a core, as that is of its imputed entries",
		struct{ mostGuessed, mostRounds, change float64 }{0.25, 20, 0.1})
	smallSetUncompressed = tuned("small-set-uncompressed", "a set of a coupled fit that has few entries gets no core",
		struct{ fewestEntries float64 }{1 << 13})
)

// The classes of problem.
var (
	small = tuned("small", "a step is too little work to share, so starts run side by side, and there are more of them",
		struct{ entriesTimesRank, unknowns float64 }{4e6, 1000})
	structuredResidual = rule("structured-residual", "the tensor is large and its residual is not noise, so it has many local minima that differ little")
	largeSparse        = tuned("large-sparse", "a sparse tensor that is not small is searched as one with a structured residual; its size counts listed entries and parameters",
		struct{ perEntry, perParameter float64 }{4, 8})
	crowded = tuned("crowded", "the model has nearly as many parameters as there are entries, so starts agree on wrong minima unless they are annealed",
		struct{ parameterShare, starts float64 }{0.5, 8})
)

// Which starts are made.
var (
	algebraicFirst = rule("algebraic-first", "the first start is algebraic, as that is exact on an exact tensor; most later ones grow term by term")
	algebraicAgain = tuned("algebraic-again", "one later start is algebraic too",
		struct{ start int }{8})
	ridgeStarts = tuned("ridge-starts", "every few starts, one fades, anneals or prunes in turn",
		struct{ every int }{4})
	unevenRandom = tuned("uneven-random", "with gaps or weights, the first of those is random instead",
		struct{ start int }{3})
	lateRandom = tuned("late-random", "after many starts, every other one is random",
		struct{ from int }{15})
	crowdedPrune = tuned("crowded-prune", "every few starts of a crowded model, one prunes a larger model",
		struct{ every int }{4})
)

// How many starts are made.
var (
	severalStarts = tuned("several-starts", "no answer was confirmed within the starts that a problem of this size gets",
		struct{ small, large int }{16, 4})
	promisingStarts = tuned("promising-starts", "a small problem gets more starts while its best fit is nearly exact or has a term as weak as noise",
		struct{ starts, nearlyExact float64 }{48, 1e-3})
	workBudget = tuned("work-budget", "the starts on a small problem have used up their arithmetic",
		struct{ flops, flopsOfAnyStep float64 }{1.3e11, 1e6})
	structuredStarts = tuned("structured-starts", "a structured problem gets as many starts as its size allows",
		struct{ denseWork, sparseWork float64 }{2.4e6, 4e7})
	surveyStarts = tuned("survey-starts", "each of many ranks gets a few starts, so that their agreement says something",
		struct{ starts int }{4})
)

// When an answer is confirmed.
var (
	exactFit = tuned("exact-fit", "a fit is exact, or its problem has no other local minimum",
		struct{ rounding float64 }{1e-13})
	standsAlone = tuned("stands-alone", "a fit is so well conditioned that any better one would be too near to be another minimum",
		struct{ mostUnknowns, margin float64 }{100, 2})
	onlyNoise = tuned("only-noise", "a fit leaves nothing but noise",
		struct{ mostError, mostNoiseShare, lateStart, lateSteps float64 }{0.3, 0.15, 4, 25})
	agreement = tuned("agreement", "two starts of different kinds, or three of any, reached the same error",
		struct{ within, withinIfRough, alike float64 }{1e-6, 2e-5, 3})
	weakTermAgreement = tuned("weak-term-agreement", "a term is nearly as weak as noise, so most starts had to agree",
		struct{ leastError, timesNoise, share float64 }{0.7, 3, 0.75})
	structuredAgreement = tuned("structured-agreement", "three starts on a structured problem came near the same error",
		struct{ within, starts float64 }{5e-4, 3})
)

// How the run from a start is made, and when it gives way. A lap is so many steps, and its gain a share of the squared error.
var (
	structuredSweeps = rule("structured-sweeps", "under a large residual, sweeps gain more for their cost than Gauss-Newton steps")
	fadingRidge      = tuned("fading-ridge", "a start runs under a ridge as large as its squared error, which keeps it out of swamps",
		struct{ share float64 }{1})
	nearStartUnridged = rule("near-start-unridged", "a start that is likely to be near the answer gets no fading ridge")
	roughTrials       = tuned("rough-trials", "starts are compared at a loose tolerance",
		struct{ tol float64 }{1e-8})
	rivals = rule("rivals", "a start is dropped once its pace would not take it to the error of an earlier one")
	stall  = tuned("stall", "a start is dropped once it stalls",
		struct{ steps, gain, lap float64 }{30, 0.05, 8})
	latePatience = tuned("late-patience", "once the quick starts have failed, each may stall for longer",
		struct{ from, steps, lap int }{8, 60, 20})
	algebraicImpatience = tuned("algebraic-impatience", "a first start that is all or nothing gets few steps to show which",
		struct{ steps, gain float64 }{8, 0.75})
	firstOrderTrials = tuned("first-order-trials", "a first-order method gets more steps to agree in, as they are cheaper",
		struct{ lap, gain, steps float64 }{15, 1e-6, 300})
	structuredTrials = tuned("structured-trials", "a start on a structured problem ends once it has levelled off",
		struct{ lap, gain, sparseLap, sparseGain, steps float64 }{20, 2e-4, 10, 2e-4, 1000})
)

// When the last runs end. Chance is the share of the squared error by which noise makes the parameters' gain vary.
var (
	noiseFloor = tuned("noise-floor", "the last run ends when it gains far less than chance, or after so many steps",
		struct{ lap, belowChance, mostGain, steps float64 }{20, 1000, 1e-4, 1000})
	finalBudget = tuned("final-budget", "the last run on a small system has a budget of arithmetic",
		struct{ flops, mostUnknowns float64 }{4e10, 1000})
	surveyFinish = tuned("survey-finish", "at one of many ranks, the last run ends sooner",
		struct{ lap, belowChance, steps float64 }{10, 10, 100})
	structuredFinish = tuned("structured-finish", "on a structured problem the last run ends when it gains about chance; a sparse one's noise lies in a few entries, so its gain is fixed",
		struct{ lap, coreLap, coreTimesChance, sparseLap, sparseGain float64 }{4, 20, 2, 10, 2e-5})
)

// The automatic ridge. The error that terms of mass m leave above the least falls about as 1/m, so a
// penalty of some share of the squared error costs about a quarter of that share in error.
var (
	boundingRidge = tuned("bounding-ridge", "where terms grow and cancel, a slight ridge bounds them if that costs little error",
		struct{ share, fromMass, mostExcess, mostMass, freeMass float64 }{0.004, 8, 0.005, 9.7, 9.9})
	divergence = tuned("divergence", "a run that is freed from that ridge is taken to have no end once its mass has grown manifold",
		struct{ times, least float64 }{30, 300})
	ridgeTuning = tuned("ridge-tuning", "that ridge is weakened, or the mass is capped, until the model is bounded and its error near the least",
		struct{ runs, weaker, lowerCap float64 }{6, 3, 0.8})
	structuredRidge = tuned("structured-ridge", "a structured problem seldom has a best fit, so it has that ridge from the start, and is freed only briefly",
		struct{ fromMass, cap, times, least float64 }{1, 8, 1.5, 2})
	conditioningRidge = tuned("conditioning-ridge", "small terms cancelled, as the condition number showed, and a ridge lowered that severalfold for little error",
		struct{ ifEndless, ifConverged, leastError, firstShare, weaker, gain float64 }{300, 1e6, 1e-11, 0.3, 3, 3})
	heldOutRidge = tuned("held-out-ridge", "absent entries are missing, so the ridge is the one that predicts hidden entries best",
		RidgeSearch{Strongest: 0.3, Weaker: 3, Steps: 10, Patience: 2, Gain: 1e-3, Vanished: 1e-3, Overfitted: 3})
)
