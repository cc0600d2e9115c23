package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/bfl/bfl/datasets"
)

// keyFlags serve the commands that take keys as arguments, as lines of standard
// input, or from a dataset.
type keyFlags struct {
	reading datasets.Options
	inputs  []string
}

func (f *keyFlags) add(cmd *cobra.Command, inputUsage string) {
	cmd.Flags().StringArrayVar(&f.inputs, "input", nil, inputUsage)
	addReadingFlags(cmd, &f.reading)
}

// open says how a dataset is read only if it is to be chatty.
func (f *keyFlags) open(cmd *cobra.Command, keys []string, chatty bool) (source datasets.Source, closeSource func(), err error) {
	if len(keys) > 0 && len(f.inputs) > 0 {
		return nil, nil, errors.New("there are both KEY arguments and --input; give one or the other")
	} else if len(keys) > 0 {
		var rows datasets.Batch
		for _, key := range keys {
			rows.Keys, rows.Member = append(rows.Keys, []byte(key)), append(rows.Member, true)
		}
		return datasets.Memory(rows), func() {}, nil
	}
	paths, options := f.inputs, f.reading
	options.Once, options.Stdin = true, cmd.InOrStdin()
	if len(paths) == 0 {
		// Detection would wait for many lines before the first answer.
		if paths, chatty = []string{"-"}, false; options.Format+options.KeyColumn+options.Delimiter == "" {
			options.Format = "lines"
		}
	}
	dataset, err := datasets.Open(cmd.Context(), paths, options)
	if err != nil {
		return nil, nil, err
	}
	if chatty {
		tell(cmd, "", dataset.Choices()...)
	}
	return dataset, func() { closeDataset(cmd, dataset) }, nil
}
