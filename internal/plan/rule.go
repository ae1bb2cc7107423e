package plan

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/tensor"
)

// Rule is one part of the default's policy. It can be switched off, to measure what it is worth.
type Rule struct {
	Name string `json:"name"`
	// Text says what it does, and why.
	Text string `json:"text"`
	bit  ruleSet
}

type ruleSet uint64

var all []*Rule

// Rules lists the rules. The caller must not change the list.
func Rules() []*Rule { return all }

func rule(name, text string) *Rule {
	r := &Rule{name, text, 1 << len(all)}
	all = append(all, r)
	return r
}

// tunedRule is a rule with its constants.
type tunedRule[Constants any] struct {
	*Rule
	at Constants
}

func tuned[Constants any](name, text string, at Constants) tunedRule[Constants] {
	return tunedRule[Constants]{rule(name, text), at}
}

func (p *Plan) uses(r *Rule) bool { return p.off&r.bit == 0 }

type offKey struct{}

// Without returns a context whose calls do without the named rules.
func Without(ctx context.Context, names ...string) (context.Context, error) {
	off := rulesOff(ctx)
	for _, name := range names {
		i := slices.IndexFunc(all, func(r *Rule) bool { return r.Name == name })
		if i < 0 {
			return nil, fmt.Errorf("%w: no rule %q", tensor.ErrOption, name)
		}
		off |= all[i].bit
	}
	return context.WithValue(ctx, offKey{}, off), nil
}

func rulesOff(ctx context.Context) ruleSet {
	off, _ := ctx.Value(offKey{}).(ruleSet)
	return off
}
