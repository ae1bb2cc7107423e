package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// Group is a heading in the help, with the names of its commands or flags in order, between spaces.
type Group struct{ Title, Names string }

// eachGroup visits the groups that have some of the names, and then the other names under a title of their own.
func eachGroup(groups []Group, names []string, otherwise string, visit func(title string, names []string)) {
	others := slices.Clone(names)
	for _, g := range groups {
		own := slices.DeleteFunc(strings.Fields(g.Names), func(name string) bool { return !slices.Contains(names, name) })
		others = slices.DeleteFunc(others, func(name string) bool { return slices.Contains(own, name) })
		if len(own) > 0 {
			visit(g.Title, own)
		}
	}
	if len(others) > 0 {
		visit(otherwise, others)
	}
}

func (p Program) help(w io.Writer) {
	var names []string
	for _, c := range p.Commands {
		names = append(names, c.Name)
	}
	width := len(slices.MaxFunc(names, func(a, b string) int { return len(a) - len(b) }))
	fmt.Fprintf(w, "%s.\n", p.Summary)
	eachGroup(p.CommandGroups, names, "Commands", func(title string, own []string) {
		fmt.Fprintf(w, "\n%s:\n", title)
		for _, name := range own {
			c := p.Commands[slices.Index(names, name)]
			fmt.Fprintf(w, "  %-*s  %s\n  %*s    %s\n", width, c.Name, c.Summary, width, "", c.Example)
		}
	})
	fmt.Fprintf(w, "\n'%s COMMAND --help' lists a command's flags.\n", p.Name)
}

func (p Program) flagHelp(flags *pflag.FlagSet) (text string) {
	var names []string
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	eachGroup(p.FlagGroups, names, "Flags", func(title string, own []string) {
		group := &pflag.FlagSet{}
		for _, name := range own {
			group.AddFlag(flags.Lookup(name))
		}
		text += "\n" + title + ":\n" + group.FlagUsages()
	})
	return text
}
