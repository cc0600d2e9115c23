package main

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
)

// An outcome is one run of the command, from start to exit.
type outcome struct {
	output  []byte
	elapsed time.Duration
	peak    int64 // resident bytes, or 0 where the system does not say
}

// bfl returns the command, set to run in the scratch folder.
func (e *env) bfl(ctx context.Context, args ...string) (*exec.Cmd, error) {
	binary, err := e.binary(ctx)
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Dir, cmd.Env = e.scratch, append(os.Environ(), "BFL_SECRET="+e.secretText())
	return cmd, err
}

// command runs bfl. stdin names a file, or is empty.
func (e *env) command(ctx context.Context, stdin string, args ...string) (outcome, error) {
	cmd, err := e.bfl(ctx, args...)
	if err != nil {
		return outcome{}, err
	}
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if stdin != "" {
		file, err := os.Open(stdin)
		if err != nil {
			return outcome{}, err
		}
		defer func() { _ = file.Close() }()
		cmd.Stdin = file
	}
	begin := time.Now()
	if err := cmd.Start(); err != nil {
		return outcome{}, err
	}
	stopWatching := watchPeak(cmd.Process.Pid)
	err = cmd.Wait()
	elapsed, peak := time.Since(begin), stopWatching()
	if err != nil {
		return outcome{}, fmt.Errorf("bfl %s: %w: %s", strings.Join(args, " "), err, &stderr)
	}
	return outcome{stdout.Bytes(), elapsed, peak}, nil
}

// fastest is the best of three runs of command.
func (e *env) fastest(ctx context.Context, stdin string, args ...string) (time.Duration, error) {
	best := time.Duration(math.MaxInt64)
	for range 3 {
		o, err := e.command(ctx, stdin, args...)
		if err != nil {
			return 0, err
		}
		best = min(best, o.elapsed)
	}
	return best, nil
}

func measureCommand(ctx context.Context, e *env) (string, error) {
	const lines = 20_000_000 // enough to hide the start of the process
	t := newTable("Dataset", "`bfl train`", "`bfl query --count`, a line", "`ContainsBatch`, a key", "Share of its speed")
	for _, name := range stringDatasets {
		rows, _, err := e.load(ctx, name, datasets.Options{})
		if err != nil {
			return "", err
		}
		training, err := e.fastest(ctx, "", "train", e.path(name), "--seed", "0", "-o", "command.bfl")
		if err != nil {
			return "", err
		}
		copies, list := lines/len(rows.Keys), filepath.Join(e.scratch, "lines.txt")
		if err := os.WriteFile(list, slices.Repeat(append(bytes.Join(rows.Keys, []byte("\n")), '\n'), copies), 0o600); err != nil {
			return "", err
		}
		querying, err := e.fastest(ctx, list, "query", "command.bfl", "--count")
		if err != nil {
			return "", err
		}
		filter, err := bfl.Open(filepath.Join(e.scratch, "command.bfl"), e.secret)
		if err != nil {
			return "", err
		}
		perLine, perKey := float64(querying)/float64(copies*len(rows.Keys)), race(rows.Keys, 15, filter.ContainsBatch)[0]
		t.row(name, fmt.Sprintf("%.1f s", training.Seconds()), fmt.Sprintf("%.1f ns", perLine), fmt.Sprintf("%.1f ns", perKey), fmt.Sprintf("%.2f", perKey/perLine))
	}
	return t.String(), nil
}
