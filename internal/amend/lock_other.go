//go:build !windows && (!unix || aix)

package amend

const (
	canLock            = false
	canReplaceOpenFile = true
)

// lock lets readers through, and refuses writers.
func lock(_ string, exclusive bool) (unlock func(), err error) {
	if exclusive {
		return nil, errNoLocks
	}
	return func() {}, nil
}
