# The example applications. docs/docker.md says how to use the two targets.
FROM node:22-bookworm-slim AS base
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# The examples use development dependencies: zod, and the map's outlines.
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund && npm cache clean --force
COPY . .
# A new volume takes the owner of the folder that it covers.
RUN node scripts/build.mjs && install -d -o node -g node .millrace
EXPOSE 8080
CMD ["node", "dist/cli/main.js", "run", "examples/lightning/app.ts", "--port", "8080", "--host", "0.0.0.0"]

# For --runner flink and --runner spark.
FROM base AS jvm
RUN apt-get update \
  && apt-get install -y --no-install-recommends openjdk-17-jdk-headless maven procps \
  && rm -rf /var/lib/apt/lists/*
USER node

FROM base AS app
USER node
