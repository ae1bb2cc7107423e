// Package cli is what the commands share: dispatch, help, exit statuses, and
// printing a result as text or JSON.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"
)

// Output is a command's result. With --json it is marshalled instead.
type Output interface{ Print(w io.Writer) }

// Action runs a command on its arguments. Messages go to stderr.
type Action func(ctx context.Context, args []string, stderr io.Writer) (Output, error)

// Command is one verb of a program.
type Command struct {
	Name string
	Args string // the names of its arguments, such as "INPUT OUTPUT"
	// Repeated names the argument that may be given more than once, or if it is in brackets, any number of times.
	Repeated string
	Summary  string
	Example  string
	// Setup declares the flags, and returns the action that reads them.
	Setup func(*pflag.FlagSet) Action
}

// takes reports whether the command can be given so many arguments.
func (c Command) takes(count int) bool {
	named := len(strings.Fields(c.Args))
	if strings.HasPrefix(c.Repeated, "[") {
		named--
	}
	return count == named || count > named && c.Repeated != ""
}

// usage spells the arguments, with dots after one that may be repeated.
func (c Command) usage() string {
	if c.Repeated == "" || strings.Contains(c.Repeated, "…") {
		return c.Args
	}
	return strings.Replace(c.Args, c.Repeated, c.Repeated+"…", 1)
}

// Program is a set of commands.
type Program struct {
	Name, Summary string
	Commands      []Command
	// CommandGroups and FlagGroups arrange the help. What no group names comes last.
	CommandGroups, FlagGroups []Group
	// Explain, which may be nil, puts a command's error in the program's own words.
	Explain func(error) error
}

// ErrUsage marks an error in the command line.
var ErrUsage = errors.New("bad usage")

// Usagef returns an error that ends the program with status 2.
func Usagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUsage, fmt.Sprintf(format, args...))
}

// Main runs the program on the process's arguments and exits. A signal to stop
// cancels the context, so that nothing half-written is left.
func (p Program) Main() {
	os.Exit(p.Run(untilSignal(), os.Args[1:], os.Stdout, os.Stderr))
}

// Run returns the exit status: 0 for a result, 1 for a failure, 2 for bad usage.
func (p Program) Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	switch {
	case len(args) == 0:
		p.help(stderr)
		return 2
	case args[0] == "help" && len(args) > 1:
		args = []string{args[1], "--help"}
	case slices.Contains([]string{"help", "--help", "-h"}, args[0]):
		p.help(stdout)
		return 0
	case args[0] == "--version":
		args = []string{"version"}
	}
	i := slices.IndexFunc(p.Commands, func(c Command) bool { return c.Name == args[0] })
	if i < 0 {
		fmt.Fprintf(stderr, "%s: no command %q; see '%s --help'\n", p.Name, args[0], p.Name)
		return 2
	}
	switch err := p.run(ctx, p.Commands[i], args[1:], stdout, stderr); {
	case err == nil:
		return 0
	case errors.Is(err, ErrUsage):
		fmt.Fprintf(stderr, "%s %s: %v; see '%[1]s %[2]s --help'\n", p.Name, args[0], err)
		return 2
	case errors.Is(err, context.Canceled):
		fmt.Fprintf(stderr, "%s %s: interrupted\n", p.Name, args[0])
	case errors.Is(err, context.DeadlineExceeded):
		fmt.Fprintf(stderr, "%s %s: the timeout passed before there was a result\n", p.Name, args[0])
	default:
		fmt.Fprintf(stderr, "%s %s: %v\n", p.Name, args[0], err)
	}
	return 1
}

func (p Program) run(ctx context.Context, c Command, args []string, stdout, stderr io.Writer) error {
	flags := pflag.NewFlagSet(c.Name, pflag.ContinueOnError)
	flags.SortFlags, flags.Usage = false, func() {}
	flags.SetOutput(io.Discard)
	action := c.Setup(flags)
	asJSON := flags.Bool("json", false, "print the result as JSON")
	dropped, err := parse(flags, args)
	switch {
	case errors.Is(err, pflag.ErrHelp):
		fmt.Fprintf(stdout, "%s.\n\nUsage:\n  %s [flags]\n\nExample:\n  %s\n%s",
			c.Summary, strings.TrimSpace(p.Name+" "+c.Name+" "+c.usage()), c.Example, p.flagHelp(flags))
		return nil
	case err != nil:
		return Usagef("%v", err)
	case !c.takes(flags.NArg()):
		return Usagef("got the arguments %q, and needs %q", flags.Args(), strings.Fields(c.usage()))
	}
	output, err := action(ctx, flags.Args(), stderr)
	for _, message := range dropped.messages(flags) {
		switch w, ok := output.(Warner); {
		case err != nil:
			err = fmt.Errorf("%w; also, %s", err, message)
		case ok:
			w.Warn(message)
		case output != nil:
			fmt.Fprintf(stderr, "%s %s: warning: %s\n", p.Name, c.Name, message)
		}
	}
	if err != nil && p.Explain != nil {
		return p.Explain(err)
	}
	if err != nil || output == nil {
		return err
	}
	if *asJSON {
		encoder := json.NewEncoder(stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(output)
	}
	return Print(stdout, output)
}

// Print writes an output as text, with its columns aligned.
func Print(w io.Writer, output Output) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	output.Print(table)
	return table.Flush()
}
