// Command cpd decomposes the tensor in a file. 'cpd --help' lists its commands,
// and docs/command-line.md describes them.
package main

import (
	"os"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/gate"
)

var program = cli.Program{
	Name:          "cpd",
	Summary:       "cpd computes canonical polyadic (CP, PARAFAC) decompositions of tensors",
	CommandGroups: commandGroups, FlagGroups: flagGroups, Explain: jobflags.Explain,
	Commands: []cli.Command{demoCommand, fitCommand, rankCommand, imputeCommand, scoreCommand, updateCommand, compressCommand, symCommand, blocksCommand, coupleCommand, parafac2Command, infoCommand, convertCommand, versionCommand},
}

func main() {
	gate.EndThreads()
	launchOf(os.Getenv).guard(program).Main()
}
