package fetch

// A list is a queue that costs no allocation, since its items hold the nodes.
type list[T any] struct {
	head, tail *node[T]
	len        int
}

type node[T any] struct {
	item       *T
	list       *list[T] // nil if in none
	prev, next *node[T]
}

func (l *list[T]) push(n *node[T], item *T) { l.insert(n, item, nil) }

// include pushes an item, unless it is in the list already.
func (l *list[T]) include(n *node[T], item *T) {
	if !n.listed() {
		l.push(n, item)
	}
}

// insert puts an item before next, or last if that is nil.
func (l *list[T]) insert(n *node[T], item *T, next *node[T]) {
	*n = node[T]{item: item, list: l, next: next}
	if next == nil {
		n.prev, l.tail = l.tail, n
	} else {
		n.prev, next.prev = next.prev, n
	}
	if n.prev == nil {
		l.head = n
	} else {
		n.prev.next = n
	}
	l.len++
}

// first returns the oldest item, or nil.
func (l *list[T]) first() *T {
	if l.head == nil {
		return nil
	}
	return l.head.item
}

// all yields the items, oldest first. The one yielded may be removed.
func (l *list[T]) all(yield func(*T) bool) {
	for n := l.head; n != nil; {
		next := n.next
		if !yield(n.item) {
			return
		}
		n = next
	}
}

func (n *node[T]) listed() bool { return n.list != nil }

// remove takes n out of its list, if it is in one.
func (n *node[T]) remove() {
	l := n.list
	if l == nil {
		return
	}
	if n.prev == nil {
		l.head = n.next
	} else {
		n.prev.next = n.next
	}
	if n.next == nil {
		l.tail = n.prev
	} else {
		n.next.prev = n.prev
	}
	l.len--
	*n = node[T]{}
}
