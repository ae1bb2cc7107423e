package tensorio

import (
	"fmt"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// pick returns the variable that was asked for, or the one obvious tensor.
func pick(variables []codec.Variable, o *codec.Options) (codec.Variable, error) {
	if o.Var != "" {
		name := strings.TrimPrefix(o.Var, "/")
		if v, ok := codec.Find(variables, name); ok && v.Numeric {
			return v, nil
		}
		// A struct or cell is as good a name as the one tensor inside it.
		inside := firstWhere(variables, len(variables), func(v codec.Variable) bool {
			rest, ok := strings.CutPrefix(v.Name, name)
			return ok && (rest == "" || strings.ContainsAny(rest[:1], ".{(/"))
		})
		if len(inside) == 0 {
			return codec.Variable{}, fmt.Errorf("%w: nothing is named %q; the file holds %s", ErrVariable, o.Var, describe(variables))
		}
		variables = inside
	}
	if v, ok := codec.Find(variables, codec.DefaultName); ok && o.Var == "" && v.Numeric && len(v.Shape) == 1 {
		if _, ours := codec.Find(variables, codec.ModeNames); ours { // a vector that we wrote, beside its axis
			return v, nil
		}
	}
	size, _ := num.CheckedProduct(o.Shape...)
	tests := []func(codec.Variable) bool{
		func(v codec.Variable) bool {
			n, _ := num.CheckedProduct(v.Shape...)
			return o.Shape != nil && n == size
		},
		func(v codec.Variable) bool { return codec.LongModes(v.Shape) >= 3 || v.Refusal != nil },
		func(v codec.Variable) bool { return codec.LongModes(v.Shape) == 2 },
		func(codec.Variable) bool { return true },
	}
	for _, roles := range [][]codec.Role{{codec.Primary, codec.Secondary}, {codec.Supporting}} {
		for _, test := range tests {
			for _, role := range roles {
				found := firstWhere(variables, 2, func(v codec.Variable) bool { return (v.Numeric || v.Refusal != nil) && v.Role == role && test(v) })
				if len(found) == 1 {
					return found[0], nil
				} else if len(found) > 1 {
					return codec.Variable{}, fmt.Errorf("%w: more than one array could be meant, so name one (Options.Var) of %s", ErrVariable, describe(variables))
				}
			}
		}
	}
	return codec.Variable{}, fmt.Errorf("%w: no numeric array, but only %s", ErrVariable, describe(variables))
}

// firstWhere returns the variables that pass a test, but no more than so many.
func firstWhere(variables []codec.Variable, most int, test func(codec.Variable) bool) (found []codec.Variable) {
	for i := 0; i < len(variables) && len(found) < most; i++ {
		if test(variables[i]) {
			found = append(found, variables[i])
		}
	}
	return found
}

func describe(variables []codec.Variable) string {
	const most = 40
	if len(variables) == 0 {
		return "nothing"
	}
	var parts []string
	for role := codec.Primary; role <= codec.Part; role++ { // the likely ones are not cut off
		for _, v := range firstWhere(variables, most-len(parts), func(v codec.Variable) bool { return v.Role == role }) {
			parts = append(parts, fmt.Sprintf("%.100q %v %s", v.Name, v.Shape, codec.Brief(v.Type)))
		}
	}
	if len(variables) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(variables)-most))
	}
	return strings.Join(parts, ", ")
}
