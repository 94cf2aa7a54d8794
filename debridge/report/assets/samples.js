// The principal components, coloured by a column of the sheet.

function showSamples() {
  const { names, flags, components, columns, first, checks, total, style } = data.samples;
  const [colour, across, up] = ["colour", "across", "up"].map(byId);
  for (const { name } of columns) add(colour, "option", { textContent: name, selected: name === first });
  for (const menu of [across, up]) for (const { label } of components) add(menu, "option", { textContent: label });
  colour.parentNode.hidden = !columns.length;
  up.selectedIndex = Math.min(1, components.length - 1);
  const figure = new Figure(byId("pca"));

  function draw() {
    const column = columns[colour.selectedIndex];
    const [x, y] = [across, up].map((menu) => components[menu.selectedIndex]);
    const value = (at) =>
      column.numbers ? precise(column.numbers[at]) : (column.levels[column.codes[at]] ?? "no label");
    const dots = (samples, more) => ({
      kind: "Dots",
      x: samples.map((at) => x.scores[at]),
      y: samples.map((at) => y.scores[at]),
      size: names.length < 100 ? 7 : 3.5,
      describe(at) {
        const sample = samples[at];
        return [
          names[sample],
          column && `${column.name}: ${value(sample)}`,
          flags[sample] && `flagged: ${flags[sample]}`,
        ]
          .filter(Boolean)
          .join("\n");
      },
      ...more,
    });
    const all = range(names.length);
    let marks = [dots(all, look(0))];
    if (column?.numbers) {
      const known = column.numbers.filter(Number.isFinite);
      const [low, high] = [Math.min(...known), Math.max(...known)];
      const colors = all.map((at) => blend(style.ramp, (column.numbers[at] - low) / (high - low)));
      const [from, to] = [low, high].map((end) => end.toLocaleString("en", { maximumSignificantDigits: 3 }));
      marks = [dots(all, { colors }), { kind: "Ramp", stops: style.ramp, label: " ", low: from, high: to }];
    } else if (column) {
      const members = range(column.levels.length + 1).map(() => []);
      for (const at of all) members[column.codes[at] + 1].push(at);
      marks = column.levels.map((level, code) =>
        dots(members[code + 1], { ...look(code), label: code < style.levels && level }),
      );
      if (members[0].length) marks.push(dots(members[0], { color: data.style.grey, label: "no label" }));
    }
    for (const at of all.filter((sample) => flags[sample]).slice(0, style.named)) {
      marks.push({ kind: "Text", x: x.scores[at], y: y.scores[at], text: `${names[at]} (${flags[at]})` });
    }
    const caption = [
      "Principal components. Samples that are alike lie together.",
      column?.levels?.length > style.levels &&
        `The legend has ${style.levels} of ${whole(column.levels.length)} levels.`,
      names.length < total && `${whole(names.length)} of the ${whole(total)} samples are drawn.`,
    ];
    figure.show({ x, y, marks, legend_title: column?.name }, caption.filter(Boolean).join(" "));
  }

  colour.onchange = across.onchange = up.onchange = draw;
  addFigures(byId("pca").parentNode, checks);
  draw();
}
