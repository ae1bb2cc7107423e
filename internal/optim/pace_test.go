package optim

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/work"
)

// method is an iteration whose step n, counted over its own, takes some work and gains a share of F.
type method struct {
	work float64
	gain func(n int) float64
}

func steady(gain float64) func(int) float64 { return func(int) float64 { return gain } }

// race runs the first method, and the second whenever the monitor says so. It returns the monitor, and the steps of each turn.
func race(pacing Pacing, methods ...method) (m *Monitor, turns []int) {
	m = &Monitor{Space: work.New(1), Rule: Rule{Pacing: pacing, MaxIterations: 400}.WithDefaults()}
	v, steps := Value{F: 0.25}, [2]int{}
	for turn := 0; turn == 0 || m.Stop == Overtaken; turn++ {
		own, from := methods[turn%2], m.Iterations
		m.Stop = ""
		if len(methods) > 1 {
			m.OtherLap = float64(m.LapSteps) * methods[1-turn%2].work
		}
		for running := m.Begin(v); running; steps[turn%2]++ {
			gain := v.F * own.gain(steps[turn%2])
			v.F -= gain
			work.Count(m.Space, own.work)
			running = m.Step(v, gain, math.Inf(1))
		}
		turns = append(turns, m.Iterations-from)
	}
	return m, turns
}

func TestARunEndsByItsPace(t *testing.T) {
	paced := Pacing{LapSteps: 5, LeastPace: 1e-5}
	with := func(change func(*Pacing)) Pacing { p := paced; change(&p); return p }
	falling := func(n int) float64 { return 1e-4 * math.Pow(0.8, float64(n)) } // it converges in 63 steps
	for name, c := range map[string]struct {
		Pacing
		method
		stop  Stop
		steps int
	}{
		"fast enough":              {paced, method{100, steady(2e-3)}, MaxIterations, 400},
		"the same gain is dearer":  {paced, method{400, steady(2e-3)}, WithinNoise, 10},
		"but it must go on":        {with(func(p *Pacing) { p.Persists = true }), method{400, steady(2e-3)}, MaxIterations, 400},
		"gathering speed":          {paced, method{100, func(n int) float64 { return min(1e-5*math.Pow(1.2, float64(n)), 2e-3) }}, MaxIterations, 400},
		"far from its end":         {paced, method{100, falling}, WithinNoise, 10},
		"near it, given grace":     {with(func(p *Pacing) { p.Grace = 6000 }), method{100, falling}, Converged, 63},
		"out of work":              {with(func(p *Pacing) { p.MostWork = 700 }), method{100, steady(2e-3)}, MaxIterations, 7},
		"behind a rival":           {with(func(p *Pacing) { p.Rival = 0.2 }), method{100, steady(2e-3)}, Stalled, 5},
		"catching up with it":      {with(func(p *Pacing) { p.Rival = 0.24 }), method{100, steady(2e-3)}, MaxIterations, 400},
		"work that is not counted": {with(func(p *Pacing) { p.StepWork = 400 }), method{0, steady(2e-3)}, WithinNoise, 10},
		"laps of much work":        {with(func(p *Pacing) { p.LapWork = 4000 }), method{400, steady(2e-3)}, WithinNoise, 20},
	} {
		if m, _ := race(c.Pacing, c.method); m.Stop != c.stop || m.Iterations != c.steps {
			t.Errorf("%s: %q after %d steps, and not %q after %d", name, m.Stop, m.Iterations, c.stop, c.steps)
		}
	}
}

func TestTheFasterMethodTakesOver(t *testing.T) {
	paced := Pacing{LapSteps: 5, LeastPace: 1e-7}
	slowing := func(n int) float64 { return max(2e-3*math.Pow(0.5, float64(n/20)), 1e-4) }
	for name, c := range map[string]struct {
		first, second method
		turns         []int
	}{
		"a cheap one is tried, and wins":    {method{1000, steady(5e-3)}, method{10, steady(1e-3)}, []int{5, 395}},
		"a cheap one is tried, and loses":   {method{1000, steady(1e-2)}, method{10, steady(1e-5)}, []int{5, 5, 390}},
		"a dear one is left alone":          {method{10, steady(1e-3)}, method{1000, steady(0.5)}, []int{400}},
		"the first comes back as one slows": {method{100, steady(6e-3)}, method{10, slowing}, []int{5, 65, 330}},
		"one is tried before the run ends":  {method{100, steady(1e-6)}, method{100, steady(1e-3)}, []int{10, 390}},
		"and it ends if both are slow":      {method{100, steady(1e-6)}, method{100, steady(1e-6)}, []int{10, 5}},
	} {
		if _, turns := race(paced, c.first, c.second); !slices.Equal(turns, c.turns) {
			t.Errorf("%s: turns of %v steps, and not %v", name, turns, c.turns)
		}
	}
}
