package kernel

import "unsafe"

// Borrow returns b, hidden from escape analysis. It lets a query pass a key to
// an interface method that does not keep it, without moving the key to the heap.
func Borrow[T any](b []T) []T {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	return unsafe.Slice(*(**T)(unsafe.Pointer(&address)), len(b))
}
