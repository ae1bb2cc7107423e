package netcdf

import (
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
)

// limits are the least and the greatest valid number. Each list is empty or has one.
type limits struct{ low, high []float64 }

func (l limits) none() bool { return len(l.low) != 1 && len(l.high) != 1 }

func (l limits) exclude(t Type, x float64) bool {
	return len(l.low) == 1 && t.less(x, l.low[0]) || len(l.high) == 1 && t.less(l.high[0], x)
}

// validity holds the limits of a variable, by the numbers that they are compared with.
type validity struct {
	stored, unpacked limits
	// doubtful limits may be of either kind. They exclude only what both readings do.
	doubtfulStored, doubtfulUnpacked limits
}

func (v validity) none() bool {
	return v.stored.none() && v.unpacked.none() && v.doubtfulStored.none()
}

// excludes reports whether a stored number of a type, which unpacks to value, is invalid.
func (v validity) excludes(t Type, x, value float64) bool {
	return v.stored.exclude(t, x) || v.unpacked.exclude(cfDouble, value) || v.doubtfulStored.exclude(t, x) && v.doubtfulUnpacked.exclude(cfDouble, value)
}

// validity reads the limits. The conventions give them the stored type. Many packed files give them that of
// the unpacked numbers, and netCDF-Java then compares them with those. inStoredType returns an attribute's numbers.
func (v Conventions) validity(inStoredType func(name string) []float64) (valid validity) {
	p := v.packing()
	read := func(name string, set func(l *limits, numbers []float64)) {
		a := v.Attributes[name]
		if !p.changes() || a.Kind != 'f' || v.Stored.Kind == 'f' && (a.Size <= v.Stored.Size || a.Type != p.widest()) {
			set(&valid.stored, inStoredType(name))
			return
		}
		cannotBeStored := slices.ContainsFunc(a.Numbers, func(x float64) bool {
			_, ok := v.Stored.cast(x, a.Type)
			return !ok
		})
		if a.Type == p.widest() || cannotBeStored {
			set(&valid.unpacked, a.Numbers)
			return
		}
		v.Warn(finding.AmbiguousInput, "the attribute %s of %q has the type of neither its stored nor its unpacked numbers, so only entries that are outside it as both were read as missing", name, v.Name)
		set(&valid.doubtfulStored, inStoredType(name))
		set(&valid.doubtfulUnpacked, a.Numbers)
	}
	read("valid_min", func(l *limits, numbers []float64) { l.low = numbers })
	read("valid_max", func(l *limits, numbers []float64) { l.high = numbers })
	separate := valid
	valid = validity{}
	read("valid_range", func(l *limits, numbers []float64) {
		if len(numbers) == 2 {
			*l = limits{numbers[:1], numbers[1:]}
		}
	})
	if valid.none() {
		valid = separate
	}
	valid.unpacked, valid.doubtfulUnpacked = v.widened(valid.unpacked, p), v.widened(valid.doubtfulUnpacked, p)
	return valid
}

// widened allows for the rounding of unpacking, which must not push an entry at a limit beyond it.
func (v Conventions) widened(l limits, p packing) limits {
	move := func(limit []float64, sign float64) []float64 {
		if len(limit) != 1 {
			return nil
		}
		slack := 0x1p-22 * max(math.Abs(limit[0]), math.Abs(p.offset))
		if v.Stored.Kind != 'f' {
			slack = min(slack, math.Abs(p.scale)/2)
		}
		return []float64{limit[0] + sign*slack}
	}
	return limits{move(l.low, -1), move(l.high, 1)}
}
