// Command cpd decomposes the tensor in a file. 'cpd --help' lists its commands,
// and docs/command-line.md describes them.
package main

import "github.com/cpd/cpd/internal/cli"

var program = cli.Program{
	Name:     "cpd",
	Summary:  "cpd computes canonical polyadic (CP, PARAFAC) decompositions of tensors",
	Commands: []cli.Command{demoCommand, fitCommand, rankCommand, scoreCommand, compressCommand, symCommand, infoCommand, convertCommand, versionCommand},
}

func main() { program.Main() }
