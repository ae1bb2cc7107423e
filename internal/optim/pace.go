package optim

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
)

// Pacing judges a run lap by lap, by its pace: the share of F that it gains for a unit of counted work.
type Pacing struct {
	// A lap has at least so many steps, and so much work. Without steps, there are no laps.
	LapSteps int
	LapWork  float64
	// StepWork is counted for each step, where the model does not count its own.
	StepWork float64

	// LeastPace ends a run that is slower, unless it is gathering speed, or would converge within
	// the work that it has done so far plus Grace. MostWork, if positive, ends it anyway.
	LeastPace, Grace, MostWork float64
	// Persists keeps a run going however slow it is. LeastPace then only says when to try the other method.
	Persists bool
	// Rival, if positive, is the squared error of another run. This one ends
	// once ten more laps at its pace would not get it there.
	Rival float64

	// OtherLap, if positive, says that a second method can take over, and is about the work of its lap.
	// The run then stops as [Overtaken] whenever that one is likely to be faster.
	OtherLap float64
}

const (
	rivalLaps = 10
	// A lap of dear steps ends early, at longLap times its least work.
	longLap = 10
	// Paces differ if one is clearly times the other. A change of method loses the momentum or the damping, so less is not worth one.
	clearly = 2
)

// laps is the state of a paced run.
type laps struct {
	run, lap work.Meter
	begun    bool
	from     int     // the iteration at which this lap began
	level    float64 // and the level there
	// last is the pace of this method's last lap, and other that of the other method's. Both are +Inf before there is one.
	last, other float64
	stop        Stop
}

// beginTurn begins the laps of a method. After [Overtaken], that is the other one.
func (m *Monitor) beginTurn() {
	l := &m.laps
	if l.other = l.last; !l.begun {
		l.run, l.other, l.begun = work.NewMeter(m.Space), math.Inf(1), true
	}
	l.last, l.stop = math.Inf(1), ""
	m.beginLap()
}

func (m *Monitor) beginLap() {
	m.laps.lap, m.laps.from, m.laps.level = work.NewMeter(m.Space), m.Iterations, m.level
}

func (m *Monitor) lapIsOver() bool {
	steps, spent := m.Iterations-m.laps.from, m.laps.lap.Read()
	return m.LapSteps > 0 && steps >= m.LapSteps && spent >= m.LapWork || m.LapWork > 0 && steps >= 2 && spent >= longLap*m.LapWork
}

// endLap judges the pace of a lap that ended at v.
func (m *Monitor) endLap(v Value) {
	l, spent := &m.laps, m.laps.lap.Read()
	pace := math.Abs(math.Log(m.level/l.level)) / spent
	// A fit that explains little is judged by the share of that which it gains.
	least := m.LeastPace * min(1, max(1/v.F-1, 1e-3))
	slow := pace < least && pace <= clearly*l.last && !m.nearsEnd(pace, spent)

	// An untried method gets a lap if that costs little, or the run would otherwise end and can afford it.
	otherIsDue := longLap*m.OtherLap <= spent || slow && (m.Persists || m.OtherLap <= max(spent, m.Grace))
	if !math.IsInf(l.other, 1) {
		otherIsDue = l.other > clearly*pace && (m.Persists || l.other >= least)
	}
	switch {
	case m.OtherLap > 0 && otherIsDue:
		l.stop = Overtaken
	case slow && !m.Persists:
		l.stop = WithinNoise
	case m.Rival > 0 && v.Error()*(1-rivalLaps*pace*spent) > m.Rival*(1+1e-4):
		l.stop = Stalled
	}
	l.last = pace
	m.beginLap()
}

// nearsEnd reports whether a run would soon converge, if its pace went on falling as it did over a lap of so much work.
// That takes two laps to tell, which a method that has taken over gets only from the grace.
func (m *Monitor) nearsEnd(pace, lap float64) bool {
	l := &m.laps
	if math.IsInf(l.last, 1) {
		return math.IsInf(l.other, 1) || l.run.Read()+lap <= m.Grace
	}
	lapsLeft := math.Log(m.Tol*float64(m.LapSteps)/(pace*lap)) / math.Log(pace/l.last)
	return pace < l.last && lapsLeft*lap <= l.run.Read()+m.Grace
}

// OtherWasFaster reports whether the other method has had a lap, and that was faster than this one's last.
func (m *Monitor) OtherWasFaster() bool {
	return m.laps.other > m.laps.last && !math.IsInf(m.laps.other, 1)
}
