package testenv

import "github.com/bfl/bfl/internal/kernel"

// EachLevel calls body with kernel.Best set to each level that this CPU and
// build have, the portable one first. Its callers must not run in parallel.
func EachLevel(body func(level kernel.Level)) {
	best := kernel.Best
	defer func() { kernel.Best = best }()
	for kernel.Best = kernel.Portable; kernel.Best <= best; kernel.Best++ {
		body(kernel.Best)
	}
}
