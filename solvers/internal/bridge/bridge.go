// Package bridge lets the sub-packages of solvers use what it does not export.
package bridge

import (
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/work"
)

// Monitor returns the monitor for a *solvers.Settings. Package solvers sets it.
var Monitor func(ws *work.Space, settings any) optim.Monitor
