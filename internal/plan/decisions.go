package plan

// topic is what a decision is about.
type topic int

const (
	onData topic = iota
	onCore
	onMethod
	onFirstStart
	onSearch
	onRidge
	onEvidence
	topics
)

var topicNames = [topics]string{"data", "core", "method", "first start", "search", "ridge", "evidence"}

// Decision is one choice of a fit. Package cpd documents the fields.
type Decision struct{ Topic, Choice, Rule, Reason string }

// Decisions has the last decision on each topic. One that was not made has no Choice.
type Decisions [topics]Decision

const (
	asked       = "the options ask for it"
	asGiven     = "it was given so"
	savesLittle = "compressing it would save little, or does not suit it"
)

// decide records a choice that a rule made.
func (p *Plan) decide(t topic, choice string, r *Rule) {
	p.Decisions[t] = Decision{topicNames[t], choice, r.Name, r.Text}
}

// follow records a choice that no rule made.
func (p *Plan) follow(t topic, choice, reason string) {
	p.Decisions[t] = Decision{topicNames[t], choice, "", reason}
}

// Opened records the form of the data and its core, where no rule has spoken of them.
func (p *Plan) Opened(kind Kind, compressed bool) {
	if p.Decisions[onData].Choice == "" {
		p.follow(onData, kind.Name, asGiven)
	}
	switch {
	case p.Decisions[onCore].Choice != "":
	case p.NoCompress:
		p.follow(onCore, "none", asked)
	case p.CoreShape != nil:
		p.follow(onCore, "given", asked)
	case compressed:
		p.decide(onCore, "narrow", compressFirst.Rule)
	default:
		p.follow(onCore, "none", savesLittle)
	}
}

// Inherit takes the decisions of the fit that found the start for this one's, but for its ridge and its evidence.
func (d *Decisions) Inherit(search *Decisions) { copy(d[:onRidge], search[:]) }
