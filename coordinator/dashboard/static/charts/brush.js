// Choosing a part of a chart by dragging over it.

const LEAST_DRAG = 3; // pixels; less is a click

/**
 * While the pointer is dragged from `node`, `moved` gets the [x, y] where it began and where it is, in the pixels of
 * `frame`. `ended` gets whether it was a drag at all.
 */
export function onDrag(node, frame, { began, moved, ended }) {
  let [start, dragged] = [null, false];
  const place = ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  node.addEventListener("pointerdown", (event) => {
    if (event.button || event.pointerType === "touch") return; // a finger scrolls the page
    [start, dragged] = [place(event), false];
    node.setPointerCapture(event.pointerId);
    began?.();
  });
  node.addEventListener("pointermove", (event) => {
    if (!start) return;
    const now = place(event);
    dragged ||= Math.hypot(now[0] - start[0], now[1] - start[1]) >= LEAST_DRAG;
    if (dragged) moved(start, now);
  });
  node.addEventListener("lostpointercapture", () => {
    if (!start) return;
    start = null;
    ended(dragged);
  });
}
