package tensorio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/num"
)

// pick returns the variable that was asked for, or the one obvious tensor.
func pick(variables []variable, o *Options) (variable, error) {
	where := func(test func(variable) bool) []variable {
		return slices.DeleteFunc(slices.Clone(variables), func(v variable) bool { return !v.Numeric || !test(v) })
	}
	if o.Var != "" {
		name := strings.TrimPrefix(o.Var, "/")
		if v, ok := find(variables, name); ok && v.Numeric {
			return v, nil
		}
		// A struct or cell is as good a name as the one tensor inside it.
		inside := slices.DeleteFunc(slices.Clone(variables), func(v variable) bool {
			rest, ok := strings.CutPrefix(v.Name, name)
			return !ok || rest != "" && !strings.ContainsAny(rest[:1], ".{(/")
		})
		if len(inside) == 0 {
			return variable{}, fmt.Errorf("%w: nothing is named %q; the file holds %s", ErrVariable, o.Var, describe(variables))
		}
		variables = inside
	}
	size, _ := num.CheckedProduct(o.Shape...)
	for _, test := range []func(variable) bool{
		func(v variable) bool { n, _ := num.CheckedProduct(v.Shape...); return o.Shape != nil && n == size },
		func(v variable) bool { return longModes(v.Shape) >= 3 },
		func(v variable) bool { return longModes(v.Shape) == 2 },
		func(variable) bool { return true },
	} {
		switch found := where(test); {
		case len(found) == 1:
			return found[0], nil
		case len(found) > 1:
			return variable{}, fmt.Errorf("%w: more than one array could be meant, so name one (--var) of %s", ErrVariable, describe(variables))
		}
	}
	return variable{}, fmt.Errorf("%w: no numeric array, but only %s", ErrVariable, describe(variables))
}

func find(variables []variable, name string) (variable, bool) {
	i := slices.IndexFunc(variables, func(v variable) bool { return v.Name == name })
	if i < 0 {
		return variable{}, false
	}
	return variables[i], true
}

// longModes counts the modes of more than one entry.
func longModes(shape []int) (n int) {
	for _, size := range shape {
		if size > 1 {
			n++
		}
	}
	return n
}

func describe(variables []variable) string {
	const most = 40
	if len(variables) == 0 {
		return "nothing"
	}
	var parts []string
	for _, v := range variables[:min(len(variables), most)] {
		parts = append(parts, fmt.Sprintf("%q %v %s", v.Name, v.Shape, v.Type))
	}
	if len(variables) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(variables)-most))
	}
	return strings.Join(parts, ", ")
}
