package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/pflag"
)

// Warner is an output that has warnings, to which the command line may add.
type Warner interface{ Warn(message string) }

const repeatable = "repeatable"

// Repeatable marks flags that keep all their values. Of any other that is given twice, the last counts, with a warning.
func Repeatable(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		flags.Lookup(name).Annotations = map[string][]string{repeatable: nil}
	}
}

// given has the values of each flag on a command line.
type given map[string][]string

func parse(flags *pflag.FlagSet, args []string) (given, error) {
	values := given{}
	return values, flags.ParseAll(args, func(f *pflag.Flag, value string) error {
		values[f.Name] = append(values[f.Name], value)
		return flags.Set(f.Name, value)
	})
}

// messages has one for each flag whose earlier value was dropped.
func (g given) messages(flags *pflag.FlagSet) (messages []string) {
	flags.Visit(func(f *pflag.Flag) {
		_, keeps := f.Annotations[repeatable]
		if _, isList := f.Value.(pflag.SliceValue); keeps || isList || len(g[f.Name]) == 0 {
			return
		}
		last := g[f.Name][len(g[f.Name])-1]
		if earlier := slices.DeleteFunc(slices.Clone(g[f.Name]), func(v string) bool { return v == last }); len(earlier) > 0 {
			messages = append(messages, fmt.Sprintf("--%s is given more than once, and only the last counts: %q, and not %q", f.Name, last, earlier[0]))
		}
	})
	return messages
}

// Recorded returns the list of all values that a flag is given.
func Recorded(flags *pflag.FlagSet, name string) *[]string {
	f := flags.Lookup(name)
	r := &recording{Value: f.Value}
	f.Value = r
	return &r.values
}

type recording struct {
	pflag.Value
	values []string
}

func (r *recording) Set(text string) error {
	r.values = append(r.values, text)
	return r.Value.Set(text)
}
