// The report's clock: the slider, the play button and the scene that they move.

const UNTANGLED = 6; // the most vehicles whose paths are shown without being asked for

class Replay {
  constructor(replay, events, onTime) {
    const tracks = (this.tracks = new Tracks(replay));
    Object.assign(this, { onTime, time: tracks.opening, request: null });
    const judged = tracks.planned && tracks.layers.length > 1 && tracks.delta !== null;
    this.scene = new Scene(byId("stage"), () => tracks.picture(this.time, this.scene.options.following), {
      layers: tracks.layers.map((layer) => layer.name),
      alarm: judged && `beyond δ = ${Number(tracks.delta.toPrecision(4))} m`,
      following: tracks.travels || tracks.cues.length > 0,
      lines: tracks.ids.length <= UNTANGLED && tracks.cues.length <= 2,
      side: tracks.side,
    });
    if (tracks.lights) this.scene.light(!judged || DATA.verdict !== "fail"); // colours would hide who strayed
    if (replay.airspace) this.scene.surround(replay.airspace);

    const slider = Object.assign(byId("time"), { min: tracks.start, max: tracks.end });
    slider.addEventListener("input", () => this.seek(slider.valueAsNumber));
    slider.addEventListener("pointerdown", () => this.pause());
    slider.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -0.1, ArrowRight: 0.1 }[event.key];
      if (step) this.seek(this.time + step * (event.shiftKey ? 10 : 1));
      else if (event.key === " ") byId("play").click();
      else return;
      event.preventDefault();
    });
    byId("play").addEventListener("click", () => (this.request === null ? this.play() : this.pause()));
    this.mark(events);
  }

  mark(events) {
    const { start, end } = this.tracks;
    const percent = (time) => clamp((100 * (time - start)) / (end - start || 1), 0, 100);
    const { cues } = this.tracks;
    cues.forEach((cue, n) => {
      const label = Object.assign(button(cue.name, () => this.jump(cue.time)), { title: cue.name });
      // A name begins at its time. The last ends there, if there is more room on that side.
      const [before, at, after] = [cues[n - 1]?.time ?? start, cue.time, cues[n + 1]?.time ?? end].map(percent);
      const turned = n === cues.length - 1 && after - at < Math.min(8, (at - before) / 2);
      label.className = turned ? "turned" : "";
      if (turned) Object.assign(label.style, { right: `${100 - at}%`, maxWidth: `${(at - before) / 2}%` });
      else Object.assign(label.style, { left: `${at}%`, maxWidth: `${after - at}%` });
      byId("cues").append(label);
    });
    for (const event of events) {
      if (event.time === null || !(event.alarm || event.kind === "phase")) continue;
      const mark = element("i", event.alarm ? "alarm" : "");
      mark.style.left = `${percent(event.time)}%`;
      if (event.alarm) mark.style.width = `${percent(event.end ?? event.time) - percent(event.time)}%`;
      byId("marks").append(mark);
    }
  }

  seek(time) {
    this.time = clamp(time, this.tracks.start, this.tracks.end);
    byId("time").value = this.time;
    byId("clock").textContent = seconds(this.time);
    this.scene.draw();
    this.onTime(this.time);
  }

  jump(time, vehicles) {
    this.pause();
    if (vehicles) this.scene.highlighted = new Set(vehicles);
    this.seek(time ?? this.time);
  }

  play() {
    if (this.time >= this.tracks.end) this.seek(this.tracks.start);
    let last = null;
    const advance = (now) => {
      // Capped, so that a tab which was hidden goes on from where it was.
      const elapsed = Math.min((now - (last ?? now)) / 1000, 0.25);
      last = now;
      this.seek(this.time + elapsed * Number(byId("speed").value));
      if (this.time >= this.tracks.end) this.pause();
      else this.request = requestAnimationFrame(advance);
    };
    this.request = requestAnimationFrame(advance);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = null;
    byId("play").textContent = "Play";
  }
}
