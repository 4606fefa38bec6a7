# The lightning application on the servers of `npm run services`. All values but the two addresses are the defaults.
mongo:
  host: mongodb://localhost:27017
  database: lightning_db
  collection:
    lightnings: lightnings
    strikes: strikes
kafka:
  bootstrap.servers: localhost:9092
  topic: lightning_topic
  auto.offset.reset: latest
  limit: # ends the job after this many records
window:
  seconds: 60
  lateness: 2h
emulator:
  enabled: true
  every: 2s
  limit: # stops it after this many records
