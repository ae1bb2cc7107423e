package main

import "github.com/cpd/cpd/cmd/internal/cli"

var commandGroups = []cli.Group{
	{Title: "Start here", Names: "demo info rank fit"},
	{Title: "Data with gaps", Names: "impute"},
	{Title: "Use a model", Names: "score update convert"},
	{Title: "Large data", Names: "compress"},
	{Title: "Other kinds of model", Names: "blocks couple parafac2 sym"},
	{Title: "About", Names: "version"},
}

// flagGroups serve every command, so that a flag is always found in the same place.
var flagGroups = []cli.Group{
	{Title: "Usual flags", Names: "rank terms ranks max parafac2 share mode forget remainder rmse psnr abs-error region mean sum original-units native symmetrize complex save scans nonneg out errors-out report json"},
	{Title: "Reading", Names: "var shape modes value count absent decimal encoding dtype column-major"},
	{Title: "Preparing", Names: "drop blank scatter raman interpolate center scale"},
	{Title: "Loss and weights", Names: "loss weights set-weights ridge"},
	{Title: "Constraints", Names: "unimodal simplex orthogonal same fixed l1 smooth unconstrained"},
	{Title: "Verdict", Names: "sample-mode split-half no-verdict"},
	{Title: "Method", Names: "effort tol method init starts max-iter compress retraction seed"},
	{Title: "The stored model", Names: "store max-error remainder-out"},
	{Title: "Limits", Names: "timeout threads memory"},
}
