package kernel

import "unsafe"

// Borrow returns b, hidden from escape analysis. It lets a query pass a key to
// an interface method that does not keep it, without moving the key to the heap.
//
// It must be neither inlined nor instrumented. The address could then be held as
// an integer across a call, where neither a moving stack nor the collector would see it.
//
//go:noinline
//go:nocheckptr
//go:norace
func Borrow[T any](b []T) []T {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	return unsafe.Slice(*(**T)(unsafe.Pointer(&address)), len(b))
}
