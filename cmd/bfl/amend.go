package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
)

const amendHelp = ` The keys are the KEYs, the lines of standard
input, or the rows of --input. The filter's file does not change: they go into an
encrypted log beside it, all or none, and the last word on a key wins. A running
bfl serve sees them at once, and they outlast a retrain.`

func newAddCommand() *cobra.Command {
	return newAmendCommand("added", (*bfl.RowFilter).Add, &cobra.Command{
		Use:     "add FILTER [KEY...]",
		Short:   "Make keys answer true, without retraining",
		Long:    "Make keys answer true." + amendHelp,
		Example: "  bfl add urls.bfl new.test/login\n  bfl add urls.bfl < today.txt",
	})
}

func newRemoveCommand() *cobra.Command {
	return newAmendCommand("removed", (*bfl.RowFilter).Remove, &cobra.Command{
		Use:     "remove FILTER [KEY...]",
		Short:   "Make keys or false positives answer false, without retraining",
		Long:    "Make keys answer false." + amendHelp,
		Example: "  bfl remove urls.bfl innocent.example",
	})
}

type amendCommand struct {
	keyFlags
	secretPath string
	asJSON     bool
	done       string // "added" or "removed"
	change     func(*bfl.RowFilter, ...[]byte) error
}

func newAmendCommand(done string, change func(*bfl.RowFilter, ...[]byte) error, cmd *cobra.Command) *cobra.Command {
	c := &amendCommand{done: done, change: change}
	cmd.Args, cmd.RunE = arguments(1, -1), c.run
	c.add(cmd, "take the keys of this `dataset`, and leave out its non-keys; may be repeated")
	addSecretFlag(cmd, &c.secretPath)
	addJSONFlag(cmd, &c.asJSON)
	return cmd
}

func (c *amendCommand) run(cmd *cobra.Command, args []string) error {
	filter, err := openFilter(c.secretPath, args[0])
	if err != nil {
		return err
	}
	source, closeSource, err := c.open(cmd, args[1:], true)
	if err != nil {
		return err
	}
	defer closeSource()
	var keys [][]byte
	err = source.Scan(cmd.Context(), func(batch datasets.Batch) error {
		for i, key := range batch.Keys {
			if batch.Member[i] {
				keys = append(keys, bytes.Clone(key))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := c.change(filter, keys...); errors.Is(err, bfl.ErrNotAmendable) {
		return fmt.Errorf("%s: %w", args[0], err)
	} else if err != nil {
		return err
	}
	return printResult(cmd, c.asJSON, map[string]int{c.done: len(keys)}, func(w io.Writer) {
		fmt.Fprintf(w, "keys %s\t%s\n", c.done, count(int64(len(keys))))
		printAmendments(w, filter.Info())
	})
}

func printAmendments(w io.Writer, info bfl.Info) {
	a := info.Amendments
	if a == nil {
		return
	}
	var bound string
	if a.UpperBound {
		bound = "at most "
	}
	fmt.Fprintf(w, "amendments\t%s%s added and %s removed, in %s of memory\n", bound, count(a.Added), count(a.Removed), size(a.MemoryBytes))
}
