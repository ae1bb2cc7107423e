package corpus

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/plan"
)

// Build is a program that fits as 'cpd fit' does. Each fit runs in a new
// process, so that all builds start with a cold heap and caches.
type Build struct {
	path string
	env  []string
}

// asCommand, in the environment, makes this program act as cpd. It lists the rules to do without.
const asCommand = "CPDBENCH_FIT_WITHOUT"

// Own returns this program's build, without some of the default's rules. The program must call [ServeFit] first of all.
func Own(without []string) (Build, error) {
	path, err := os.Executable()
	return Build{path, []string{asCommand + "=" + strings.Join(without, " ")}}, err
}

// Other returns the build of a cpd command.
func Other(command string) (Build, error) {
	path, err := exec.LookPath(command)
	if err == nil {
		path, err = filepath.Abs(path) // as a fit runs in its job's folder
	}
	return Build{path: path}, err
}

// ServeFit makes one fit and exits, if [Own] started this process.
func ServeFit() {
	without, asked := os.LookupEnv(asCommand)
	if !asked {
		return
	}
	if err := serveFit(os.Args[2:], strings.Fields(without)); err != nil {
		fmt.Fprintln(os.Stderr, jobflags.Explain(err))
		os.Exit(1)
	}
	os.Exit(0)
}

func serveFit(args, without []string) error {
	ctx, err := plan.Without(context.Background(), without...)
	if err != nil {
		return err
	}
	f, err := newFit(args)
	if err != nil {
		return err
	}
	jobflags.LimitHeap(&f.Common)
	res, err := f.Run(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the timeout passed before there was a result")
	} else if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(res)
}

// outcome is what every release's JSON says of a fit.
type outcome struct {
	Seconds  float64 `json:"seconds"`
	RelError float64 `json:"rel_error"`
	Stop     string  `json:"stop_reason"`
	Trusted  []bool  `json:"trusted"`
}

// fit runs 'cpd fit' in a folder. A process that ignores its timeout is ended.
func (b Build) fit(ctx context.Context, folder string, args []string, timeout time.Duration) (o outcome, err error) {
	if timeout > 0 {
		const grace = time.Minute // for reading and writing
		limited, cancel := context.WithTimeout(ctx, 2*timeout+grace)
		defer cancel()
		ctx, args = limited, append(args, "--timeout="+timeout.String())
	}
	var messages bytes.Buffer
	command := exec.CommandContext(ctx, b.path, append([]string{"fit", "--json"}, args...)...)
	command.Dir, command.Env, command.Stderr = folder, append(os.Environ(), b.env...), &messages
	printed, err := command.Output()
	if err != nil {
		return o, fmt.Errorf("%w: %s", err, bytes.TrimSpace(messages.Bytes()))
	}
	if err := json.Unmarshal(printed, &o); err != nil || o.Stop == "" {
		return o, fmt.Errorf("%s did not print the JSON of a fit", b.path)
	}
	return o, nil
}
