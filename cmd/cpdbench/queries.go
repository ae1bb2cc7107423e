package main

import "github.com/cpd/cpd/bench"

var queriesCommand = command("queries", "Time queries of CP and Tucker models against plain loops", plain(bench.Queries))
